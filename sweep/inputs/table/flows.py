"""Which of a meter's flows a name stands for, and so which columns or rows make a site's series.

One vocabulary serves the headers of columns and the labels of rows.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

from sweep.inputs.formats.declaration import numbered
from sweep.inputs.request import Request, Unsettled, setting_text
from sweep.inputs.table.headers import key_of, quoted, words_of

_PLACE = "(pv|solar|grid|battery|home|house|load)"
_PV = (
    r"\bp?pv|solar|photovolt|fotovolt|produ[ckz](?!tion (line|hall|area))|generat(?!or)|generac|gerac|yield"
    r"|erzeug|ertrag|opwek|opbrengst|zonne"
)
_USE = (
    r"load|usage|\bused?\b|consum|consom|verbrauch|verbruik|forbru|\bhome\b|house|facility|lastgang|kulutus"
)
_IMPORT = (
    r"import|afname|levering|bezug|bezogen|offtake|purchase|delivered|prelev|soutir|pobran|from (the )?grid"
    rf"|(grid|netz) ?({_USE})|\b1 (8|29) \d\b"
)
_EXPORT = (
    r"export|terug|inje[ckt]|feed ?in\b|ein(ge)?speis|immess|vertid|exceden|surplus|returned|received"
    r"|\bsold\b|oddan|to (the )?grid|\b2 (8|29) \d\b"
)
_REACTIVE = r"(\b|[km])varh?\b|rea[ck]?tt?iv|blind"
# The first that matches a name's words decides. "use" may be all consumption, or only what is imported.
_VOCABULARY = {
    "fuel": r"\b(aard|erd)?ga[sz](verbr\w+)?\b|\b(therms?|m 3|ccf)\b|^(?!.*\b[km]? ?wh?\b).*wa(t|ss)er",
    "other": (
        r"cost|kost|price|pri[jx]|preis|factor|temperatu|\bvolt|spannung|frequen|irradi|\bsoc\b|monthly"
        r"|\btype\b|\bco 2\b|apparent|\bkvah?\b|self ?cons|eigenverbr|direkt ?verbr|autocons|\bid\b|radiation"
    ),
    "leading": rf"(?=.*({_REACTIVE})).*(leading|[ck]apa[cz]it|{_EXPORT})",
    "reactive": _REACTIVE,
    "battery": r"batt|powerwall|akku|speicher|\baccu\b|\bbess\b|discharg|\bstored\b",
    "vague": rf"\b{_PLACE} to {_PLACE}\b",
    "net": rf"^(?=.*\bnett?o?\b)(?!.*({_IMPORT}|{_EXPORT}))|(?=.*import).*export",
    "export": _EXPORT,
    "import": _IMPORT,
    "pv": rf"^(?!.*(?!usage)({_USE})).*({_PV})",
    "use": rf"^(?!.*({_PV})).*({_USE})",
    "grid": r"\bgrid\b",
    "power": rf"{_USE}|demand|power|ele[ck]tri|leistung|wirk|vermogen|puissance|poten[cz]|stroom|strom",
    "energy": r"energ|output|\b[km]? ?wh?\b",
}
_SAME = {"vague": "power", "grid": "net"}
LOADS = ("use", "import", "net", "power", "energy")  # in the order in which one is taken as the load
_NUMBERED = r"tarif|register|phase|channel"  # beside these, a bare number or letter tells registers apart
_REGISTER = (
    r"\b([tlfp] \d|tarif+|dag|nacht|day|night|low|high|normaa?l|laag|hoog|dal|piek|(on |off |mid )?peak"
    r"|shoulder|[hn]t|h[pc]|phase|(?<=[12] 8 )[1-9])\b"
)
_TOTAL = r"\b(totaa?l|sum|summe|gesamt)\b"


@lru_cache(4096)
def flow_of(name: str) -> str | None:
    """A key of the vocabulary, or None for a name that says nothing of a flow."""
    if re.search("/ ?[km]wh", name, re.I):
        return "other"
    words = words_of(name)
    found = next((flow for flow, pattern in _VOCABULARY.items() if re.search(pattern, words)), None)
    return _SAME.get(found or "", found)


def assigned(names: Sequence[str], request: Request, place: str, what: str) -> dict[str, int]:
    """For each role, such as "load" or "load 2", its position among the names of columns or rows.

    The user's names come first; once they name the load, nothing else is read.
    """
    chosen = {role: [position_of(name, names) for name in given] for role, given in request.names.items()}
    taken = {at for positions in chosen.values() for at in positions}
    by_flow: dict[str | None, list[int]] = {}
    for at, name in enumerate(names):
        by_flow.setdefault(None if at in taken else flow_of(name), []).append(at)
    if request.role not in chosen:
        found = _of_site(names, by_flow, "pv" in chosen) if request.role == "load" else _of_pv(by_flow)
        if (
            found.get("pv")
            and (vague := [names[at] for at in found.get("load", [])])
            and flow_of(vague[0]) == "energy"
        ):
            raise Unsettled(
                f"{place} has PV, and beside it {quoted(vague)}, which may be the load or the inverter's "
                f"output. Name what to read, as in {setting_text('load_column', vague[0])}, with pv_column "
                "for the PV.",
                "load_column",
            )
        for role, positions in found.items():
            if positions and role not in chosen:
                chosen[role] = _adding_up(names, positions, f"{role}_column", place, what)
    return {
        each: at
        for role, positions in chosen.items()
        for each, at in zip(numbered(role, len(positions)), positions, strict=True)
    }


def position_of(name: str, names: Sequence[str]) -> int:
    """Of the name itself, or else of one that differs in case and spacing; -1 if there is none."""
    keys = [key_of(each) for each in names]
    return names.index(name) if name in names else keys.index(key_of(name)) if key_of(name) in keys else -1


def _of_pv(by_flow: dict[str | None, list[int]]) -> dict[str, list[int]]:
    return {"pv": by_flow.get("pv") or by_flow.get("power", []) + by_flow.get("energy", [])}


def _of_site(
    names: Sequence[str], by_flow: dict[str | None, list[int]], has_pv: bool
) -> dict[str, list[int]]:
    found = {role: by_flow.get(role, []) for role in ("export", "pv", "reactive", "leading")}
    flow = next((each for each in LOADS if each in by_flow), None)
    load = by_flow[flow] if flow else []
    if flow == "use" and "import" in by_flow:
        if has_pv or found["pv"]:  # beside import, consumption is all of it, and needs no export
            found["export"] = []
        else:
            load = sorted(load + by_flow["import"])
    elif flow == "net":  # only a name like "net usage" outranks one like "power"
        found["export"] = []
        named = any(re.search(_USE, words_of(names[at])) for at in load)
        load = load if named else sorted(load + by_flow.get("power", []))
    return {"load": load} | found if load else {"pv": found["pv"]}


def _adding_up(names: Sequence[str], positions: list[int], key: str, place: str, what: str) -> list[int]:
    """The one that fits, or all where they are the registers or phases of one flow, or else their total."""
    if len(positions) == 1:
        return positions
    words = {at: words_of(names[at]) for at in positions}
    marks = _REGISTER + (
        r"|\b(\d|[abc])\b" if all(re.search(_NUMBERED, each) for each in words.values()) else ""
    )
    parts = [at for at in positions if re.search(marks, words[at])]
    rest = {" ".join(re.sub(f"{marks}|{_TOTAL}", "", each).split()) for each in words.values()}
    if len(rest) == 1 and len(set(words.values())) == len(words) and len(parts) >= max(len(words) - 1, 2):
        return [at for at in positions if at not in parts] or parts
    fitting = [names[at] for at in positions]
    raise Unsettled(
        f"{place} has several {what} that could be the {key.removesuffix('_column')}: {quoted(fitting)}. "
        f"Set {key} to one, as in {setting_text(key, fitting[0])}, or to a list of those that add up.",
        key,
    )
