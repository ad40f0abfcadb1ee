"""The interface to GAP, and the only code that knows GAP is a process. Start at operations.py.

GAP runs as a child process, because embedded in Python it would take over signal handling and have
no memory cap. A request is one line with an operation's name and lists of integers, so no user
text reaches GAP. The GAP side is in gap_code/, where init.g lists the operations.
"""
