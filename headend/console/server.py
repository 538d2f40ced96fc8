"""Starts the console beside a serving head-end."""

import logging
from contextlib import AbstractContextManager, nullcontext

from hal import Clock
from headend.settings import Settings
from headend.store.database import Database
from signals.web.server import serving

USUAL_PORT = 8471

log = logging.getLogger(__name__)


def serving_console(
    settings: Settings, database: Database, clock: Clock
) -> AbstractContextManager[str | None]:
    """Gives its address."""

    def application() -> object:
        from headend.console import routes

        return routes.application(settings, database, clock)

    if settings.console is None:
        return nullcontext()
    return serving(
        *settings.console, USUAL_PORT, application, lambda x: log.error("the console %s", x)
    )
