"""What `cbmr replay` is asked to try: policies, and the shop's own policy under one change."""

import json
from collections.abc import Sequence
from typing import NamedTuple

from cbmr.cli.common import commission_fields
from cbmr.cli.log_options import parameters_of
from cbmr.errors import Invalid, validated
from cbmr.evaluation.replay.candidate_policies import Candidate, Change
from cbmr.learning.parameters import Parameters
from cbmr.learning.registry import make_policy
from cbmr.money.amounts import Currency
from cbmr.money.commission import rate_of
from cbmr.protocol.contracts import Commission
from cbmr.protocol.decision_log import LogHeader
from cbmr.protocol.fields import printable
from cbmr.protocol.rules import NewRule
from cbmr.rules.written_rules import rule_of
from cbmr.settings import Settings

# The version number of the first rule that is tried. It is later than any version of the shop's own rules.
_FIRST_TRIED_RULE = 2**40


class Trials(NamedTuple):
    """The validated options. They are checked first, since opening the log may take long."""

    settings: Settings
    policies: dict[str, Parameters]
    rules: list[NewRule]
    commissions: dict[str, tuple[str, Commission]]

    def candidates(self, header: LogHeader) -> list[Candidate]:
        """Those that were asked for, and with a log of cbmr's own also the shop's current settings."""
        found = [self._candidate(name, parameters) for name, parameters in self.policies.items()]
        if header.currency is None:
            if self.rules or self.commissions:
                raise Invalid("--rule and --commission need a log of cbmr's own, with its products and prices")
            return found
        currency = Currency.named(header.currency)
        for number, given in enumerate(self.rules):
            rule = rule_of(given, _FIRST_TRIED_RULE + number, header.seller or "", currency, str)
            name = printable(
                f"rule {number + 1} ({given.action} {given.items.model_dump_json(exclude_none=True)[:60]})"
            )
            found.append(self._candidate(name, self.settings)._replace(change=Change(rules=[rule])))
        for name, (partner, commission) in self.commissions.items():
            change = Change(commissions={partner: rate_of(commission, currency, "--commission")})
            found.append(self._candidate(name, self.settings)._replace(change=change))
        for number, parameters in enumerate(self.policies.values()):
            if all(getattr(parameters, name) == getattr(self.settings, name) for name in Parameters.model_fields):
                found[number] = found[number]._replace(is_current=True)
                return found
        return [*found, self._candidate("current", self.settings)._replace(is_current=True)]

    def ranker(self, header: LogHeader, candidates: Sequence[Candidate]) -> Candidate | None:
        """A log of another system has no prices or products for the ranker to judge."""
        if header.currency is None:
            return None
        own = (
            candidate
            for candidate in candidates
            if candidate.policy.name == "adaptive" and candidate.change == Change()
        )
        return next(own, None) or self._candidate("ranker", parameters_of("adaptive", self.settings))

    def _candidate(self, name: str, parameters: Parameters) -> Candidate:
        shares = self.settings.partner_share, parameters.partner_share
        change = Change(partner_shares=None if shares[0] == shares[1] else shares)
        return Candidate(name, make_policy(parameters), parameters.half_life_days, change)


def trials_of(
    settings: Settings,
    policies: Sequence[str],
    rules: Sequence[str],
    shares: Sequence[float],
    commissions: Sequence[str],
) -> Trials:
    names = [*policies, *(f"partner_share={share:g}" for share in shares)]
    if not (names or rules or commissions):
        names = ["adaptive", "bestseller", "random"]
    elif rules and not names:
        # A rule's effect shows only beside the shop's own policy without that rule.
        names = [settings.policy]
    return Trials(
        settings,
        {name: parameters_of(name, settings) for name in names},
        list(map(_rule, rules)),
        {
            f"commission {printable(text)}" + " a unit" * (not text.endswith("%")): _commission(text)
            for text in commissions
        },
    )


def _rule(text: str) -> NewRule:
    try:
        return validated(NewRule, json.loads(text))
    except (ValueError, RecursionError):
        raise Invalid("""--rule: must be JSON, such as {"action": "hide", "items": {"tags": ["sale"]}}""") from None
    except Invalid as error:
        raise Invalid(f"--rule: {error}") from None


def _commission(text: str) -> tuple[str, Commission]:
    partner, _, rate = text.rpartition("=")
    if not partner or (fields := commission_fields(rate)) is None:
        raise Invalid("--commission: must be a partner and a rate, such as teas=25% or teas=0.50")
    try:
        return partner, validated(Commission, fields)
    except Invalid as error:
        raise Invalid(f"--commission: {error}") from None
