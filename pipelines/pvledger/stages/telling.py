"""Telling someone how a run went."""

from typing import Any

from distributed import Client

from pvledger.stages.job import Plan


def tell(plan: Plan, client: Client) -> dict[str, Any]:
    return {}
