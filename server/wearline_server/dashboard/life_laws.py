"""The fitted life laws that bear on one machine."""

from functools import lru_cache

from wearline_server.clock import SECOND
from wearline_server.crew.plan.life_laws import FamilyLives, load_life_laws
from wearline_server.database import Database
from wearline_server.fleet.machines import Machine

# A law moves only when a part is changed, and fitting is too slow for every refresh of a page.
_KEPT_FOR = 120 * SECOND


def laws_of(database: Database, machine: Machine, now: int) -> dict[str, FamilyLives]:
    """By parameter, for those whose family has had a past life."""
    own = ("model", machine.model) if machine.model else ("machine", machine.id)
    in_use = {(name, parameter.unit) for name, parameter in machine.parameters.items()}
    return {
        family.parameter: family
        for family in _all_laws(database, now // _KEPT_FOR)
        if (family.scope, family.name) == own and (family.parameter, family.unit) in in_use
    }


@lru_cache(maxsize=1)
def _all_laws(database: Database, _period: int) -> list[FamilyLives]:
    with database.reading() as connection:
        return load_life_laws(connection)
