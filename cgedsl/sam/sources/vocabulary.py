"""What the headings of national accounts mean, by their words and by the standard codes.

The words are English, French, Spanish and Portuguese, with a few in German and Japanese. The codes are those of
ESA and SNA, of the OECD's tables and of the BEA's. A line is first tried as a product or an industry, so that
`Activities of households` is no consumption, and only a phrase that no industry bears can overrule that.
"""

import re
import unicodedata
from enum import Enum
from functools import lru_cache

from cgedsl.data.blocks import Line
from cgedsl.data.totals import is_check, is_total


class Meaning(Enum):
    HOUSEHOLDS = "household consumption"
    GOVERNMENT = "government consumption"
    INVESTMENT = "investment"
    STOCKS = "changes in stocks"
    EXPORTS = "exports"
    FINAL_USE = "final use"
    IMPORTS = "imports"
    TARIFF = "import duties"
    IMPORT_TAX = "taxes on imports"
    PRODUCT_TAX = "taxes on products"
    PRODUCTION_TAX = "taxes on production"
    TAX = "taxes"
    MARGINS = "margins"
    LABOUR = "wages"
    CAPITAL = "operating surplus"
    VALUE_ADDED = "value added"
    BOUGHT_ABROAD = "direct purchases abroad"
    BOUGHT_BY_VISITORS = "purchases by non-residents"
    CIF_FOB = "the cif/fob adjustment"
    DISCREPANCY = "a statistical discrepancy"
    OUTPUT = "output"
    TOTAL = "a total"
    SATELLITE = "no flow of money"


# The patterns below are matched against `plain` text: lower case, without accents or punctuation.
_TAX = r"(?:tax(?:es|ation)?|impots?|impuestos?|impostos?|subsid(?:y|ies|ios?)|subven\w+)"
_FEW_WORDS = r"(?:\w+ ){0,4}?"

# Phrases that no product or industry begins with. They count anywhere in a heading. The first that fits wins.
_PHRASES = [
    (
        Meaning.CIF_FOB,
        r"(?:ajuste?\w* |correction )?(?:cif ?fob|c i f f o b|caf fab)|adj p[67]|madj",
    ),
    (
        Meaning.BOUGHT_BY_VISITORS,
        r".*\bby non ?resid\w*|compras .*no residentes|achats .*non residents|cons nonres|op nres",
    ),
    (
        Meaning.BOUGHT_ABROAD,
        r"(?:direct )?purchases (?:\w+ ){0,2}abroad|compras direc?tas|correction territoriale|achats .*etranger"
        r"|cons abr|dpabr|op res",
    ),
    (Meaning.IMPORTS, rf"txs imp fnl|international {_FEW_WORDS}margins|intttm|{_TAX} .* paid in foreign"),
    (
        Meaning.TOTAL,
        rf"(?:supply|uses?|demand|inputs?) (?:at|incl\w*|excl\w*|less|plus)(?! {_FEW_WORDS}subsid)",
    ),
    (
        Meaning.PRODUCT_TAX,
        r"excise|export dut\w+|value added tax\w*|sales tax\w*|product tax\w*|commodity tax\w*|txs int fnl",
    ),
    (Meaning.PRODUCT_TAX, rf"{_TAX} {_FEW_WORDS}(?:valeur ajoutee|valor (?:agregado|anadido|acrescentado))"),
    (Meaning.PRODUCT_TAX, rf"{_TAX} .*(?:except|excl\w*|sauf|excepto|exceto|hors) .*import\w*"),
    (
        Meaning.PRODUCT_TAX,
        rf"{_TAX} .*\b(?:incl\w*|y compris) .*(?:dut\w+|droits|arancel\w*|derechos|import\w*)",
    ),
    (
        Meaning.TARIFF,
        r"(?:import |customs? )?(?:dut(?:y|ies)|tariffs?)|droits? de douane|arancel\w*|derechos (?:\w+ ){0,3}"
        r"(?:import|arancel|aduan)\w*|impostos? (?:de|sobre(?: a)?) importacao|direitos (?:de import|aduan)\w*"
        r"|zolle|関税",
    ),
    (
        Meaning.PRODUCTION_TAX,
        rf"{_TAX} .*\b(?:production|produccion|producao|exploitation)|production {_TAX}|produktionsabgaben",
    ),
    (
        Meaning.PRODUCT_TAX,
        rf"{_TAX} .*\b(?:products?|produits|productos|produtos|commodities|export\w*)|\w*gutersteuern",
    ),
    (Meaning.IMPORT_TAX, rf"{_TAX} {_FEW_WORDS}import\w*|import {_TAX}|輸入品商品税"),
    (Meaning.PRODUCT_TAX, r"d21 ?(?:x|m|m d)? ?d?31|d21n"),
    (Meaning.PRODUCTION_TAX, r"d29 ?(?:x|m|m d)? ?d?39|otxs|間接税|経常補助金"),
    (
        Meaning.TAX,
        r"(?:indirect |business )*(?:taxes|tax$|impots?|impuestos?|impostos?|subsid(?:y|ies|ios?)|subven\w+)",
    ),
    (
        Meaning.MARGINS,
        r"(?:(?:trade|transport\w*|distribut\w+|commercial|and) )*margins?|marges?|margen(?:es)?"
        r"|marge[mn]s?|transport(?:ation)? costs|ottm|p118",
    ),
    (
        Meaning.SATELLITE,
        r"wage and salary earners|employment (?:on|total|in|by|domestic)|fator trabalho",
    ),
    (
        Meaning.CAPITAL,
        r"operati\w+ surplus|mixed income|consumption of fixed capital|capital consumption|depreciation"
        r"|other value added|excedents?"
        r"|excedente|revenus? mixtes?|ingresos? mixtos?|rentas? mixtas?|rendimento misto|consumo de capital"
        r"|consommation de capital|[gn]ops|confc|abschreibungen|\w*betriebsuberschuss|営業余剰|資本減耗引当",
    ),
    (
        Meaning.LABOUR,
        r"compensation(?: (?:of|to) \w+| employees|$)|employees? compensation|wages?|salar(?:y|ies|ios?)|salaires?"
        r"|remunera\w+|sueldos|labou?r (?:income|compensation|costs?)|labr|arbeitnehmerentgelt|雇用者所得",
    ),
    (
        Meaning.VALUE_ADDED,
        r"value ?added|added value|valeur ajoutee|valor (?:agregado|anadido|adicionado|acrescentado)"
        r"|\w*wertschopfung|gva|va gdp",
    ),
    (
        Meaning.TOTAL,
        r"intermediate(?: (?:consumption|uses?|demand|inputs?|purchases|sales)|$)|domestic product$|gdp|pib"
        r"|produ\w+ inter(?:no|ieur) brut\w*|tot ?adj",
    ),
    (
        Meaning.IMPORTS,
        r"(?:(?:non )?competi\w+ |complementary )?imports(?! exports)|importa(?:tions?|ciones|cion|cao|coes)",
    ),
    (Meaning.IMPORTS, r"(?:use of )?imported|uses? of imports|usos de origen importado"),
    (Meaning.EXPORTS, r"(?:re ?)?exports|exporta(?:tions?|ciones|cion|cao|coes)"),
    (
        Meaning.OUTPUT,
        r"(?:domestic |industry |commodity )?output(?! of industries)|valor (?:bruto )?d[ae] (?:la )?produ\w+"
        r"|produ(?:ction|ccion|cao)(?: total\w*| brut\w*)?$",
    ),
]
_FILLERS = r"(?:(?:total|gross|net|other|less|plus|of which|dont|autres|otr[oa]s|outr[oa]s|de|des|cpa) )*"

# Words that industries' names have too, and abbreviations. They count only for a line that is no product or industry.
_WORDS = [
    (
        Meaning.SATELLITE,
        r"employ(?:ment|ed)|emp|jobs|fte|persons|hours|workers|empleos?|ocupa\w+|puestos|effectifs|emploi|erwerbstatige"
        r"|emissions?|co2|carbon dioxide|capital stocks?|fixed assets$|balance sheets?|percent\w*|multipliers?",
    ),
    (Meaning.PRODUCT_TAX, r"vat|tva|iva|icms|ipi|gst"),
    (Meaning.DISCREPANCY, r"discrepanc\w+|residual|statistical (?:difference|error)s?|ecarts? statistiques?"),
    (
        Meaning.STOCKS,
        r"inventor\w+|stocks?|existencias|estoques?|inventarios|valuables|objets de valeur"
        r"|objetos (?:de valor|valiosos)|invnt|inven|d?v?stc?k|vorrat\w*|在庫\w*",
    ),
    (
        Meaning.INVESTMENT,
        r"capital formation|forma(?:tion|cion|cao) (?:brut[ae] )?d[eu] capital|formation|gf?cf|fb[ck]f?"
        r"|invest(?:ments?|issements?|imentos?)|inversion(?:es)?|\w*investitionen|\w*資本形成",
    ),
    (Meaning.IMPORTS, r"import|importad[oa]s?|importe|impo?|輸入"),
    (Meaning.EXPORTS, r"export|exporte|expo?|輸出|rest of (?:the )?world"),
    (Meaning.TOTAL, r"intermedi\w+|内生部門計"),
    (
        Meaning.HOUSEHOLDS,
        r"households?|npishs?|non ?profits?|personal consumption|menages|isblsm|hogares|isfl\w*|ipsfl\w*"
        r"|sin fines de lucro|familias|hfce|haushalte|民間消費支出",
    ),
    (
        Meaning.GOVERNMENT,
        r"government|govt?|public|collecti\w+|federal|state and local|administra\w+|apu|gobierno|governo|publico|ggfc"
        r"|staat\w*|一般政府消費支出",
    ),
    (Meaning.HOUSEHOLDS, r"consumption|consommation|consumo|konsum\w*"),
    (Meaning.FINAL_USE, r"final\w*|finaux|finais|tfu|tfinu"),
    (
        Meaning.LABOUR,
        r"labou?r|lab|employees|social contributions?|contribuic\w+|cotisations|cotizaciones"
        r"|travail|trabajo|trabalho|coe",
    ),
    (Meaning.CAPITAL, r"surplus|profits?|capital|cap|rents?|land|ebe|eob|gos|nos|cfc"),
    (Meaning.VALUE_ADDED, r"va|vab|valu"),
    (Meaning.OUTPUT, r"production|produccion|producao|produktionswert"),
    (Meaning.TOTAL, r"supply|uses?|demande?|demanda|ressources|emplois|oferta|utiliza\w+|inputs|tu|ts [bp]p"),
]

# These must be a whole code. Offices also number their own lines P1, D1 and so on, so words come first.
_CODES = [
    (Meaning.GOVERNMENT, r"p3\d? ?s13|p32|cons g|f0[67]c\w*|f10c\w*|(?:go|gv)[a-z]{1,2}"),
    (Meaning.BOUGHT_ABROAD, r"p33"),
    (Meaning.BOUGHT_BY_VISITORS, r"p34"),
    (Meaning.HOUSEHOLDS, r"p31?(?: ?s1[45]?)?|f010\w*|hh[a-z]{0,2}|hoh|cons?|cons (?:h|np)"),
    (Meaning.CAPITAL, r"p51c|k1|b[23][a-z]?\d?[gn]?(?: ?b?3[gn]?)?|v003\w*|dep[a-z]?|op[a-z]{1,2}"),
    (Meaning.STOCKS, r"p5[23m](?: p53)?|f030\w*"),
    (Meaning.INVESTMENT, r"p51?g?|f0[267][sern]\w*|f10[sen]\w*|inv[a-z]?"),
    (Meaning.EXPORTS, r"p6[12]?[a-z]{0,2}(?: \w+)?|f040\w*|exp[a-z]"),
    (Meaning.TARIFF, r"d212\d?|mdty|(?:imp?|m) ?(?:ta|tar|trf)"),
    (Meaning.IMPORT_TAX, r"(?:imp?|m) ?(?:tx|tax)"),
    (Meaning.IMPORTS, r"p7[12]?[a-z]{0,2}(?: \w+)?|f050\w*|mcif|imp[a-z]"),
    (Meaning.LABOUR, r"d1[12]?|v001\w*"),
    (Meaning.PRODUCT_TAX, r"d21\d?|d31|top|txsp"),
    (Meaning.PRODUCTION_TAX, r"d29|d39|v002\w*|t00o(?:top|sub)"),
    (Meaning.MARGINS, r"trade|trans(?:port)?"),
    (Meaning.TAX, r"[a-z]{0,3}(?:tx|tax)|subs?"),
    (Meaning.VALUE_ADDED, r"b1g?"),
    (Meaning.OUTPUT, r"p1|go"),
    (Meaning.TOTAL, r"p2(?: ?pp| adj)?|ttl int fnl|sup[bp]p|tot ca"),
]

_ANYWHERE = [(meaning, re.compile(rf"\b(?:{pattern})\b")) for meaning, pattern in _PHRASES]
_AT_START = re.compile(rf"{_FILLERS}(?:{'|'.join(pattern for _, pattern in _PHRASES)})\b")
_AS_WORD = [(meaning, re.compile(rf"\b(?:{pattern})\b")) for meaning, pattern in _WORDS]
_AS_CODE = [(meaning, re.compile(pattern)) for meaning, pattern in _CODES]
_TOTAL_AT_EDGE = re.compile(r"^(?:sub ?|grand )?tot(?:al\w*|aux)?\b|\btotal\w*$")
_SUBSIDY = re.compile(r"\b(?:subsid(?:y|ies|ios?)|subven\w+|subs?|t00osub|d3[19])\b|補助金")
_LEADING_CODE = re.compile(
    r"([\w./-]*[0-9][\w./-]*:?|[A-Z_/]{2,}:|[A-Z]+_[A-Z_]+) +(?:[-–] )?(.*[^\W\d_]{3}.*)"
)
_ORIGIN = re.compile(
    r"^(?:DOM_|IMP_|TTL_|CPA_|(?i:domestic|imported)\W+)|(?i:\W+(?:domestic|imported|imports)\)?$)"
)
_SPENDING = (Meaning.INVESTMENT, Meaning.STOCKS, Meaning.EXPORTS)


def words_in(text: str) -> list[str]:
    """Without the accents on Latin letters."""
    letters = re.sub(r"(?<=[A-Za-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFKD", text))
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFC", letters))


@lru_cache(maxsize=65_536)
def plain(text: str) -> str:
    """The words in lower case, with single spaces. A code such as `P.51` loses its dot."""
    return " ".join(words_in(re.sub(r"(?<=[A-Z])\.(?=[0-9])", "", text))).casefold()


def texts_of(line: Line) -> list[str]:
    """A line's texts, with a heading such as `01 Agriculture` as a code and a name."""
    parts: list[str] = []
    for text in line.texts:
        match = _LEADING_CODE.fullmatch(text)
        parts += [match[1].rstrip(":"), match[2]] if match else [text]
    return parts


def without_origin(text: str) -> str:
    """`DOM_Food`, `Imported food` and `Food (domestic)` without the mark of where the product is from."""
    return _ORIGIN.sub("", text).strip() or text


def is_code(text: str) -> bool:
    has_digit_or_no_word = re.search(r"[0-9]|^[^a-z]{1,5}$|^[^a-z ]*_[^a-z ]*$", text) and text.isascii()
    return bool(has_digit_or_no_word) and not re.search(r"[a-z]{4}.* | .*[a-z]{4}", text)


def title_of(line: Line) -> str:
    """The heading as a message quotes it. One that is broken over two cells is joined again."""
    names = [text for text in line.texts if not is_code(text)] or list(line.texts)
    joined = " ".join(names)
    is_broken = len(joined) < 25 and "_" not in joined and len(set(map(plain, names))) == len(names)
    return joined if is_broken else max(names, key=lambda text: (" " in text, is_reserved(text), len(text)))


@lru_cache(maxsize=65_536)
def is_reserved(text: str) -> bool:
    """Whether no product or industry can be called this."""
    return bool(_AT_START.match(plain(text)) or _TOTAL_AT_EDGE.search(plain(text)))


def is_subsidy(line: Line) -> bool:
    """Whether a line holds subsidies alone, which offices print with either sign."""
    text = plain(" ".join(line.texts))
    return bool(_SUBSIDY.search(text)) and not re.search(r"tax|impot|impuesto|imposto|\bnet|\bd2", text)


@lru_cache(maxsize=16_384)
def meaning_of(line: Line) -> Meaning | None:
    """For a line that is no product or industry."""
    texts = texts_of(line)
    own = _by_words(" ".join(texts), [plain(text) for text in texts if len(text.split()) > 2]) or _by_code(
        texts
    )
    shared = _by_words(line.group, [])
    is_buyer = own in (Meaning.HOUSEHOLDS, Meaning.GOVERNMENT) and "consum" not in plain(" ".join(texts))
    if own is None or (is_buyer and shared in _SPENDING):  # as with `Government` under `Capital formation`
        return shared if shared not in (Meaning.TOTAL, Meaning.OUTPUT, Meaning.FINAL_USE) else None
    return own


def _by_words(heading: str, parts: list[str]) -> Meaning | None:
    for text, patterns in *((part, _ANYWHERE) for part in parts), (plain(heading), _ANYWHERE + _AS_WORD):
        for meaning, pattern in patterns:
            if pattern.search(text):
                return meaning
    return Meaning.TOTAL if is_total(heading) or is_check(heading) else None


def _by_code(texts: list[str]) -> Meaning | None:
    codes = [plain(text) for text in texts]
    return next((meaning for meaning, pattern in _AS_CODE if any(map(pattern.fullmatch, codes))), None)
