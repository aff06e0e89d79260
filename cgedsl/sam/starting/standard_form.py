"""Rearranges a SAM of any usual layout into the one form that the standard model reads."""

from dataclasses import dataclass

from cgedsl.sam.matrix import Sam
from cgedsl.sam.roles import Roles
from cgedsl.sam.starting import layouts, payments, taxes
from cgedsl.sam.starting.draft import Draft


@dataclass(frozen=True)
class StandardForm:
    sam: Sam
    roles: Roles
    changes: tuple[str, ...]
    """What was rearranged. With no changes, the flows are the user's own."""


def standard_form(sam: Sam, roles: Roles) -> StandardForm:
    draft = Draft(sam, roles)
    layouts.merge_stages(draft, roles.hosts)
    layouts.merge_import_accounts(draft)
    payments.reverse_negative_trade(draft)
    layouts.split_sectors(draft)
    layouts.merge_export_accounts(draft)
    payments.route_incomes_through_factors(draft)
    payments.give_employers_an_activity(draft)
    payments.give_imported_inputs_a_commodity(draft)
    payments.route_sales_through_commodities(draft)
    payments.bypass_margins(draft)
    payments.bypass_exported_bundles(draft)
    payments.fix_purchases_of_enterprises(draft)
    taxes.move_taxes_on_purchases(draft)
    taxes.move_trade_taxes_of_activities(draft)
    taxes.move_impossible_tariffs(draft)
    payments.reverse_negative_output(draft)
    taxes.move_costs_of_absent_exports(draft)
    # Who pays a tax now shows whether it is on sales.
    for at in draft.having("sales_taxes"):
        draft.roles[at] = "taxes"
    return StandardForm(*draft.finished(), tuple(draft.changes))
