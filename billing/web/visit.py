"""What the console has for as long as it runs, and what a route has for one request."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Annotated, Any, TypeVar
from urllib.parse import quote, urlencode

from fastapi import Depends, Query, Request
from fastapi.responses import HTMLResponse, RedirectResponse
from pydantic import AfterValidator

from billing.deprecated import moved_names
from billing.errors import BillingError, ConflictError, FieldError, InputError, NotFoundError
from billing.settlement.timeseries.calendar import Month
from billing.store.access.users import User
from billing.web.background import Background, Job, Lane, Notice, Standing
from billing.web.forms import Filled
from billing.web.language import language_of, remember_language
from billing.web.templating import templates_in
from billing.web.throttle import Throttle
from billing.workflow.admin.change_settings import SettingsChange
from billing.workflow.inputs.upload_files import Upload
from billing.workflow.workspace import Workspace

T = TypeVar("T")


@dataclass
class ConsoleState:
    """Attributes:
    patience: The seconds that a page waits for background work before it shows progress instead.
    uploads: By user, the one that waits to be confirmed, and the reading of it.
    settings_changes: By user, the one that is being previewed.
    """

    workspace: Workspace
    scheduler_is_healthy: Callable[[], bool]
    patience: float = 0.25
    background: Background = field(default_factory=Background)
    throttle: Throttle = field(default_factory=Throttle)
    uploads: dict[str, tuple[Upload, Job[None]]] = field(default_factory=dict)
    settings_error: str = ""
    settings_changes: dict[str, SettingsChange] = field(default_factory=dict)

    def reload(self) -> Workspace:
        """While `billing.toml` is wrong, pages go by the last good one and commands are refused."""
        try:
            self.workspace, self.settings_error = self.workspace.reloaded(), ""
        except InputError as error:
            self.settings_error = str(error)
        return self.workspace

    def discard_upload(self, user: str) -> None:
        if found := self.uploads.pop(user, None):
            found[1].drop()
            found[0].discard()

    def close(self) -> bool:
        """See `Background.stop`."""
        ended = self.background.stop()
        for user in list(self.uploads):
            self.discard_upload(user)
        return ended


@dataclass(frozen=True, kw_only=True)
class Visit:
    """The workspace's actor is the user, so the trail names them."""

    request: Request
    console: ConsoleState
    workspace: Workspace
    user: User | None = None
    csrf_token: str = ""

    def may(self, role: str) -> bool:
        return self.user is not None and role in self.user.roles

    @property
    def language(self) -> str:
        return language_of(self.request)

    @property
    def form(self) -> Filled:
        """What this request posted."""
        return getattr(self.request.state, "form", None) or Filled()

    def page(self, template: str, /, status: int = 200, **context: Any) -> HTMLResponse:
        done = self.request.query_params.get("done", "")
        command = self.user and self.console.background.command_of(self.user.name, done)
        standing = command.job.standing if command else Standing()
        filled = command.form.refused(standing.refusal) if command and standing.refusal else None
        frame = {"notice": standing.result, "filled": filled or Filled()}
        html = (
            templates_in(self.language)
            .get_template(template)
            .render(frame | context, visit=self, settings=self.workspace.settings)
        )
        marked = isinstance(standing.refusal, FieldError)
        response = HTMLResponse(html, 422 if marked else status)
        remember_language(self.request, response)
        return response

    def refused(self, template: str, /, *errors: BillingError, **context: Any) -> HTMLResponse:
        """The page of the form that was posted, with what was typed and its errors marked."""
        status = 409 if any(isinstance(one, ConflictError) for one in errors) else 422
        return self.page(template, status, filled=self.form.refused(*errors), **context)

    def here(self, **changes: object) -> str:
        """This page's address with other parameters; an empty one is left out."""
        query = {**self.request.query_params, "done": "", "lang": "", **changes}
        kept = urlencode({key: value for key, value in query.items() if value})
        return f"{quote(self.request.scope['path'])}?{kept}".removesuffix("?")

    def figures(
        self,
        key: Hashable,
        version: Hashable,
        work: Callable[[Workspace], T],
        *,
        lane: Lane = "figures",
        patience: float = 0,
    ) -> Standing[T]:
        job = self.console.background.kept(
            self.workspace, work, key=key, version=version, lane=lane
        )
        return job.after(max(patience, self.console.patience))

    def command(
        self, title: str, work: Callable[[Workspace], Notice], *, back: str, subject: str = ""
    ) -> RedirectResponse:
        started = self.console.background.command(
            self.workspace, work, title=title, back=back, subject=subject, form=self.form
        )
        return see(f"/work/{started.id}")


def see(address: str) -> RedirectResponse:
    return RedirectResponse(address, 303)


async def _visit(request: Request) -> Visit:
    visit: Visit = request.state.visit
    return visit


async def _month(month: str) -> Month:
    try:
        return Month.parse(month)
    except InputError as error:
        raise NotFoundError(str(error)) from None


Visiting = Annotated[Visit, Depends(_visit)]
PathMonth = Annotated[Month, Depends(_month)]
Search = Annotated[str, Query(max_length=200), AfterValidator(str.strip)]


__getattr__ = moved_names(__name__)
