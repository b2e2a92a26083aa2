"""The rules of faults that cost one thing each, while the slope is still watched."""

from collections.abc import Mapping

from ..store import Store
from ..store.records import Condition
from .levels import raise_alert, set_level

PRODUCT = "product"
MENDED = {
    "output": "{} can be written again.",
    "zone": "{} is no longer at fault.",
    "baseline": "The baseline is the one that the site file asks for.",
}


def judge_fault(store: Store, rule: str, subject: str, fault: str | None) -> None:
    """One warning when it begins, and a word when it ends."""
    if fault:
        set_level(store, Condition(rule, subject, "warning", fault))
    elif store.alerts.level_of(rule, subject) != "ok":
        set_level(store, Condition(rule, subject, "ok", MENDED[rule].format(subject)))


def judge_faults(store: Store, rule: str, faults: Mapping[str, str]) -> None:
    """`faults` are all that the rule now has, by subject."""
    held = [each.subject for each in store.alerts.conditions() if each.rule == rule]
    for subject in dict.fromkeys([*held, *faults]):
        judge_fault(store, rule, subject, faults.get(subject))


def tell_of_product(store: Store, subject: str, message: str, epoch: float) -> None:
    """It has been dealt with, so nothing stands."""
    raise_alert(store, Condition(PRODUCT, subject, "warning", message), epoch)
