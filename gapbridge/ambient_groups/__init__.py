"""Ambient groups: the finitely presented matrix groups whose subgroups are studied.

base.py defines the protocol `AmbientGroup` and its optional capabilities. Each family has a module
that builds its groups, and registry.py finds a group by the name that users and files give it.
"""
