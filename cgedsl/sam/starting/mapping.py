"""Aggregates a SAM whose roles are known, so that each group takes the role of its members."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from cgedsl.common.errors import ModelError
from cgedsl.data.table import factorise
from cgedsl.sam.aggregation import groups_of, merged_by
from cgedsl.sam.inference.profiles import Kind
from cgedsl.sam.matrix import Sam
from cgedsl.sam.roles import KIND_OF_ROLE, Roles, infer_roles

_INSTITUTIONS = [{Kind.HOUSEHOLD, Kind.ENTERPRISE}, {Kind.GOVERNMENT, Kind.TAX}]


def aggregate_sam(sam: Sam, roles: Roles, map_path: Path, stated: dict[str, str]) -> tuple[Sam, Roles]:
    """Roles within production are inferred again, since a map may join the stages of one good."""
    group_of = groups_of(sam, map_path)
    inherited = {}
    for group, members in _members(roles, group_of).items():
        member_roles = {roles.of[member] for member in members}
        kinds = {KIND_OF_ROLE[roles.of[roles.hosts.get(member, member)]] for member in members}
        if len(kinds) > 1 and kinds not in _INSTITUTIONS:
            raise _mixed(map_path, group, members, roles)
        if member_roles >= {"tariffs", "taxes"} or member_roles >= {"tariffs", "sales_taxes"}:
            inherited[group] = "taxes"
        elif len(member_roles) == 1 and (kinds != {Kind.PRODUCTION} or stated.keys() >= set(members)):
            inherited[group] = member_roles.pop()
    merged = merged_by(_without_inner_stages(sam, roles, group_of), group_of)
    known = {
        group_of.get(account, account): KIND_OF_ROLE[roles.of[roles.hosts.get(account, account)]]
        for account in sorted(roles.of, key=lambda account: roles.of[account] in ("households", "government"))
    }
    merged_roles = infer_roles(merged, inherited, known)
    doubts = [
        replace(doubt, accounts=tuple(dict.fromkeys(group_of.get(each, each) for each in doubt.accounts)))
        for doubt in roles.doubts
    ]
    return merged, replace(merged_roles, doubts=tuple(dict.fromkeys([*doubts, *merged_roles.doubts])))


def aggregate_built_sam(sam: Sam, roles: Roles, map_path: Path) -> tuple[Sam, Roles]:
    """The map names products and industries as the tables do, and each line applies to both of that name."""
    produced = [account for account, role in roles.of.items() if role in ("activities", "commodities")]
    code_of = {account: re.sub(r"^[ac]_", "", account) for account in produced}
    spellings = defaultdict(list)
    for account in produced:
        for spelling in dict.fromkeys([account, code_of[account], sam.names.get(account, account)]):
            spellings[spelling].append(account)
    written = groups_of(sam, map_path, spellings)
    group_of = {account: f"{roles.of[account][0]}_{group}" for account, group in written.items()}
    merged = merged_by(sam, group_of)
    names = merged.names | {group_of[account]: group for account, group in written.items()}
    role_of = {group_of.get(account, account): role for account, role in roles.of.items()}
    return replace(merged, names=names), Roles(role_of, {})


def _without_inner_stages(sam: Sam, roles: Roles, group_of: dict[str, str]) -> Sam:
    """Of what a group's accounts of production pay each other, only purchases of inputs remain a flow."""
    role_of = np.array([roles.of.get(account, "") for account in sam.accounts])
    groups = factorise([group_of.get(account, account) for account in sam.accounts])[1]
    is_input = np.outer(
        np.isin(role_of, ["commodities", "sectors"]), np.isin(role_of, ["activities", "sectors"])
    )
    is_stage = (groups[:, None] == groups) & (role_of[:, None] != role_of) & ~is_input
    return replace(sam, flows=np.where(is_stage, 0, sam.flows))


def _members(roles: Roles, group_of: dict[str, str]) -> dict[str, list[str]]:
    members = defaultdict(list)
    for account in roles.of:
        members[group_of.get(account, account)].append(account)
    return members


def _mixed(map_path: Path, group: str, members: list[str], roles: Roles) -> ModelError:
    one = members[0]
    other = next(each for each in members if KIND_OF_ROLE[roles.of[each]] != KIND_OF_ROLE[roles.of[one]])
    return ModelError(
        f"`{map_path}` puts `{one}`, which is in `{roles.of[one]}`, and `{other}`, which is in "
        f"`{roles.of[other]}`, in the one group `{group}`",
        hint="give them separate groups, or correct a role with `--role`",
    )
