"""Headings as statistical offices word them, and names of industries that come close to those."""

import pytest

from cgedsl.data.blocks import Line
from cgedsl.sam.sources.matching import can_be_sector
from cgedsl.sam.sources.vocabulary import Meaning, meaning_of

HEADINGS = {
    Meaning.HOUSEHOLDS: "Final consumption expenditure by non-profit organisations serving households; P3_S14; HFCE; "
    "Personal consumption expenditures; Dépense des ISBLSM; CP - Consumo Privado; Consumo das ISFLSF; F010; CONS_h",
    Meaning.GOVERNMENT: "Final consumption expenditure by government; P3_S13; GGFC; Consommation collective; F06C",
    Meaning.INVESTMENT: "Gross fixed capital formation; P.51b - Formación bruta de capital fijo; P51G; FBCF; F02E; "
    "General Government, Gross Fixed Capital Formation",
    Meaning.STOCKS: "Changes in inventories and valuables; Variation des stocks; Variação de estoque; P52_P53; INVNT",
    Meaning.EXPORTS: "Exports fob; Exportação de bens e serviços (1); P6_S21; Re-exports; EXPO",
    Meaning.IMPORTS: "Use of imported products, cif; Competing imports; Importaciones precios cif; P7; TXS_IMP_FNL; "
    "International transport margins",
    Meaning.TARIFF: "Import duties; Droits de douane; Derechos de importación; Imposto de importação; MDTY; Tariffs",
    Meaning.PRODUCT_TAX: "Taxes less subsidies on products; D21X31; Excise duties; Export duties; Value added tax; "
    "TVA; Taxes on products, except VAT and import taxes; ICMS; "
    "Taxes less subsidies on products (paid to domestic agencies, includes duty on imported products)",
    Meaning.PRODUCTION_TAX: "Taxes on production and imports, less subsidies; D29_M_D39; Outros subsídios à produção",
    Meaning.MARGINS: "Trade and transport margins; Margem de comércio; Marges de transport; Wholesale margins; OTTM",
    Meaning.LABOUR: "Compensation of employees; Salaires et traitements bruts; D.1 - Remuneración de los asalariados",
    Meaning.CAPITAL: "Gross operating surplus & mixed income; Consumption of fixed capital; Capital consumption; "
    "B2A3G; EBE / IMB; P51C",
    Meaning.VALUE_ADDED: "Value added, gross; Valor adicionado bruto ( PIB ); B1G; VALU",
    Meaning.CIF_FOB: "Cif/ fob adjustments on imports; Ajuste CIF/FOB; Correction CAF/FAB",
    Meaning.BOUGHT_BY_VISITORS: "Purchases on the domestic territory by non-residents; CONS_NONRES",
    Meaning.SATELLITE: "Employment on wages and salaries; Fator trabalho (ocupações); Personal Ocupado; CO2",
    Meaning.TOTAL: "Total intermediate consumption/final use at purchasers' prices; Total uses incl. imports",
}
INDUSTRIES = (
    "Activities of households as employers; Public administration and defence; Employment; Employment activities; "
    "Financial intermediation; Intermediate goods; Import-export trade; Tax consultancy; Water supply; Retail margins; "
    "Production of electricity; Subsidiary services; Margarine; Heavy duty trucks; Capital goods; D21; P1"
)


@pytest.mark.parametrize("meaning", HEADINGS)
def test_headings(meaning):
    assert [text for text in HEADINGS[meaning].split("; ") if meaning_of(Line((text,))) is not meaning] == []


def test_industries_are_not_taken_for_other_lines():
    assert [text for text in INDUSTRIES.split("; ") if not can_be_sector(Line((text,)))] == []


def test_a_heading_over_several_columns_tells_investment_from_consumption():
    groups = ["Gross Fixed Capital Formation", "Final Consumption Expenditure"]
    assert [meaning_of(Line(("Government",), group)) for group in groups] == [
        Meaning.INVESTMENT,
        Meaning.GOVERNMENT,
    ]
