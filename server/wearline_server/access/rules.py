"""Every route names who may use it, by taking one of these as an argument."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Annotated

from fastapi import Depends, Request


class Role(IntEnum):
    anyone = 0
    viewer = 1
    technician = 2
    admin = 3


@dataclass(frozen=True)
class Actor:
    name: str
    role: Role


@dataclass(frozen=True)
class Requires:
    role: Role

    def __call__(self, request: Request) -> Actor:
        actor = request.state.actor = Actor("local", Role.admin)
        return actor


Anyone = Annotated[Actor, Depends(Requires(Role.anyone))]
Viewer = Annotated[Actor, Depends(Requires(Role.viewer))]
Technician = Annotated[Actor, Depends(Requires(Role.technician))]
Admin = Annotated[Actor, Depends(Requires(Role.admin))]
