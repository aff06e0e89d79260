"""From the tables that a user has to a SAM: a SAM itself, an input-output table, or supply and use tables.

`reading` is the way in. `finding` tries the files' blocks as tables, and `choosing` takes one reading. Within
a reading, `matching` and `sectors` pair the products and industries, `entries`, `identities` and `guessing`
settle the other lines, and `proof` checks the result, an `Economy`, from which `assembly` builds the SAM.
"""
