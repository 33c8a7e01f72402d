"""The uncertainty budget of the newest clear result."""

from ingest.problems import InputError
from tauwatch.pipeline.budget import stored_budgets
from tauwatch.publish.budget import described
from tauwatch.service.web.subject import Answer, Subject


def latest_budget(subject: Subject) -> Answer:
    """None until there is such a result, and while it awaits being computed anew."""
    settings = subject.settings
    try:
        (budget,), outdated = stored_budgets(
            subject.db, settings.station, settings.folder, [subject.setup.name]
        )
    except InputError:
        return {"budget": None}
    return {"budget": None if outdated else {"time_ns": budget.time_ns, **described(budget)}}
