"""Values that could be hiding a decline: blanks, unseen categories and wild numbers.

Under `on_missing: refer`, an approval stands only if it would not be a decline with the worst of
every such value at once. `signs` says how to tell one, `floors` how bad it could be, and `watch`
puts them together as a list that each evaluator goes through.

Under `on_incomplete: refer`, a second watch asks the reverse: whether blanks brought a decline.
"""
