"""Jobs for the tests of the schedulers. Worker processes import this module."""

from gapbridge.batches.job import Job, Task


class ScriptedGroup(dict):
    """The record of Γ0(2), which runs `statement` once in the process that builds the group."""

    def __init__(self, statement):
        super().__init__(group="Gamma0(2)", degree=2)
        self.statement = statement

    def get(self, *arguments):
        statement, self.statement = self.statement, ""
        exec(statement, {})
        return super().get(*arguments)


def build_job(statement, **limits):
    return Job("", Task("gapbridge-homology", None, 1, limits), ScriptedGroup(statement))


def assert_memory_is_shared(run):
    """Level 47 needs more than half of the memory limit, and level 101 exceeds the limit."""
    task = Task("gapbridge-homology", None, 1, {"memory": 2_500_000})
    jobs = [Job(str(n), task, {"group": f"Gamma0(3,{n})", "degree": 3}) for n in (47, 101, 2, 3)]
    outcomes = {job.file_name: outcome for job, outcome in run(jobs)}
    assert list(outcomes)[2:] in (["47", "101"], ["101", "47"])
    statuses = [outcomes[name].status for name in ("47", "101", "2", "3")]
    assert statuses == ["done", "limit", "done", "done"]
    assert "limit of 2.384M" in outcomes["101"].message
