"""The functional forms of nests: one file for each, with its price index, quantities, slopes and algebra."""
