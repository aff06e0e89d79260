"""Everything that the estimated SAM assumes and the paper does not print.

The figures are model-chosen round numbers for a poor farming economy, not statistics.
Amounts are in percent of GDP at factor cost.
"""

# Trade. Table 12 calls SISAL, UTILI, CONST, TRADE and ESTAT non-tradeable, and all others tradeable.
NON_TRADEABLE = ("SISAL", "UTILI", "CONST", "TRADE", "ESTAT")
EXPORTS = {
    "COTTO": 0.5, "COFFE": 1.0, "TOBAC": 0.5, "TEAGR": 0.3, "CASHE": 1.0, "SUGAR": 0.2, "OFRVE": 0.3,
    "FISHI": 0.8, "MININ": 0.5, "CLOTH": 0.2, "TRANS": 6.0, "ADMIN": 1.0, "PRIVS": 2.0,
}  # fmt: skip
OTHER_EXPORTS = 0.05
IMPORT_SHARES = {  # of the market at home
    "WHEAT": 0.4, "SUGAR": 0.2, "MININ": 0.1, "PFOOD": 0.15, "BEVER": 0.1, "CLOTH": 0.2, "WOODP": 0.3,
    "CHEMI": 0.75, "RUPLA": 0.5, "GLASS": 0.1, "METAL": 0.5, "EQUIP": 0.8, "TRANS": 0.5, "PRIVS": 0.15,
}  # fmt: skip
OTHER_IMPORT_SHARE = 0.02

# Margins and taxes fall on goods (MAIZE to EQUIP), not on utilities, construction or services.
LAST_GOOD = "EQUIP"
MARGINS = {"margin_domestic": 0.05, "margin_import": 0.05, "margin_export": 0.10}  # all supplied by TRADE
TARIFF = 0.08
SALES_TAX = 0.04

GOVERNMENT_DEMAND = {"ADMIN": 7.0}
INVESTMENT = {"CONST": 8.0, "EQUIP": 8.0, "METAL": 1.0}
AID = 3.0
PUBLIC_ENTERPRISES = 0.02  # the government's share of non-agricultural capital
# Government saving and foreign saving are what balances those two accounts.

# Table 15's columns sum to less than 100. They are read as shares of income, and the rest as tax and saving.
TAX_SHARE_OF_UNSPENT = 0.25

# Table 13 shows the subsistence factor in just the sectors where Table 12 has home consumption.
# So home consumption is set to that factor's income, up to this share of all consumption of the good.
MOST_CONSUMED_AT_HOME = 0.9

# Unreadable cells of Table 15 are taken from a similar household. Those of Table 13: see printed_tables.py.
SIMILAR_HOUSEHOLD = {"HRNOED": "HRNFPS", "HRSECP": "HUSECP", "HUNFPS": "HUNFSS"}

# How far the fit may move each kind of figure, as a standard deviation of its logarithm.
SPREAD_OF_PRINTED = 0.02
SPREAD_OF_ASSUMED = 0.3  # exports, the odds of importing, government demand and investment
SPREAD_OF_INCOMES = 1.0  # around equal incomes for the twelve groups
