"""The shop's public profile: choosing what it says, reviewing it, and publishing or withdrawing it."""

from collections.abc import Mapping

from fastapi import Request, Response

from cbmr.api.dashboard import access, forms
from cbmr.api.dashboard.pages import go_to, render
from cbmr.api.dashboard.terms_form import form_of, terms_in
from cbmr.api.plumbing.request_state import services_of
from cbmr.errors import CbmrError, Conflict, validated
from cbmr.protocol.countries import countries_in_words
from cbmr.protocol.profiles import ProfileChoices
from cbmr.protocol.version import PROFILE_PATH

router = access.router()

# The page's own hidden fields. All others are what the owner typed, and are carried to the review and back.
_OF_THE_PAGE = ("token", "form_id", "step", "seen")


async def _page(request: Request, error: CbmrError | None = None, form: Mapping[str, str] | None = None) -> Response:
    services = services_of(request)
    await services.storage.refresh()
    choices = services.profile.choices
    stored = {
        "ships_to": countries_in_words(choices.ships_to),
        "lists": "\n".join(choices.lists),
        "samples": "\n".join(choices.samples),
    }
    stored |= form_of(choices.terms) if choices.terms else {}
    return render(
        request,
        "profile",
        error,
        form or stored,
        is_typed=form is not None,
        published=services.profile.published(),
        path=PROFILE_PATH,
    )


def _choices_in(form: Mapping[str, str]) -> ProfileChoices:
    given = {
        "terms": terms_in(form) if form.get("earn") or form.get("pay") else None,
        "ships_to": [name for name in form.get("ships_to", "").split(",") if name.strip()],
        "lists": form.get("lists", "").split(),
        "samples": [line.strip() for line in form.get("samples", "").splitlines() if line.strip()],
    }
    return validated(ProfileChoices, given)


@router.get("/profile")
async def profile(request: Request) -> Response:
    return await _page(request)


@router.post("/profile")
async def review_or_publish(request: Request) -> Response:
    services, sent = services_of(request), forms.texts(await request.form())
    form = {name: value for name, value in sent.items() if name not in _OF_THE_PAGE}
    if sent.get("step") == "change":
        return await _page(request, None, form)
    try:
        draft = await services.profile.draft(_choices_in(form))
    except CbmrError as error:
        return await _page(request, error, form)
    seen, changed = forms.fingerprint(draft.profile), None
    if sent.get("step") == "publish":
        if sent.get("seen") == seen:
            await services.profile.publish(draft)
            return go_to(request, "profile")
        changed = Conflict("Your catalog has changed meanwhile, so nothing was published. Look at the profile again.")
    warning = services.contracts.name_warning()
    return render(request, "profile_review", changed, form, profile=draft.profile, seen=seen, name_warning=warning)


@router.post("/withdraw-profile")
async def withdraw(request: Request) -> Response:
    await services_of(request).profile.withdraw()
    return go_to(request, "profile")
