"""The keys of a document that decide an answer, and what they say about each value."""

from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import Field

from obligor.model.derivations import Derivation
from obligor.model.effects import Effect, walk
from obligor.model.format_keys import Format2
from obligor.model.inputs import Input, InputType
from obligor.model.parsing import Name, Number, Strict, is_empty
from obligor.model.policy import InDefault, Policy, Rule
from obligor.model.scale import Link, OddsScale, Scale
from obligor.model.terms import Term
from obligor.model.values import category_key, is_stand_in


class Body(Strict):
    """Each part is sound in itself. A `Document` is a body whose parts also fit together."""

    format: Literal[1, 2, 3] = 1
    recipe: Name
    title: str = ""
    description: str = ""
    horizon_months: int | None = Field(None, ge=0, le=1200)
    inputs: list[Input]
    # Fields that are accepted and not used, such as columns that training dropped.
    ignored: list[str] = Field(default_factory=list)
    derived: list[Derivation] = Field(default_factory=list)
    intercept: Number = 0.0
    terms: list[Term]
    # None for a points table that has not been calibrated, which gives no PD.
    link: Link | None = None
    scale: Scale = OddsScale()
    policy: Policy
    # Terms see a number that is outside its range as the nearer end of it, with a warning.
    scored_ranges: Annotated[dict[Name, tuple[Number, Number]], Format2] = Field(
        default_factory=dict, exclude_if=is_empty
    )
    already_in_default: Annotated[InDefault | None, Format2] = None
    # Without it, a term gives its one text whatever the applicant's value is.
    reasons_by_value: Annotated[bool, Format2] = Field(False, exclude_if=is_empty)

    @property
    def all_inputs(self) -> list[Input]:
        """The card's, and then the policy's own. Where both declare one, the card's is used."""
        if not self.policy.inputs:
            return self.inputs
        taken = {each.name for each in (*self.inputs, *self.derived)}
        return [*self.inputs, *(each for each in self.policy.inputs if each.name not in taken)]

    @property
    def all_derived(self) -> list[Derivation]:
        """The card's, and then the policy's own."""
        if not self.policy.derived:
            return self.derived
        taken = {each.name for each in self.derived}
        return [*self.derived, *(each for each in self.policy.derived if each.name not in taken)]

    def all_rules(self) -> list[Rule]:
        """The policy's knock-outs, and then the one for an account that is already in default."""
        default = self.already_in_default
        return [*self.policy.rules, default.rule] if default else self.policy.rules

    def inputs_as_read(self) -> list[Input]:
        """A category that a term or a rule names is that category, even if spelt as a gap is."""
        inputs = []
        for field in self.all_inputs:
            if field.type == "category" and field.missing_values:
                named = set(self.compared_keys(field.name))
                gaps = [gap for gap in field.missing_values if category_key(gap) not in named]
                field = field.model_copy(update={"missing_values": gaps})
            inputs.append(field)
        return inputs

    def words_reasons_by_value(self) -> bool:
        """Words for one side or for a blank would be idle otherwise, so they switch it on too."""
        return self.reasons_by_value or not all(term.reason.is_single for term in self.terms)

    def known_fields(self) -> list[str]:
        """Every field that a request may hold."""
        return list(dict.fromkeys([*(field.name for field in self.all_inputs), *self.ignored]))

    def inputs_behind(self, names: Iterable[str]) -> list[Input]:
        """The inputs among `names`, and those from which any of `names` is derived."""
        wanted = set(names)
        for derivation in reversed(self.all_derived):
            if derivation.name in wanted:
                wanted.update(derivation.sources())
        return [field for field in self.all_inputs if field.name in wanted]

    def value_types(self) -> dict[str, InputType]:
        """The type of each input and derived value."""
        types: dict[str, InputType] = {each.name: each.gives for each in self.all_derived}
        return types | {field.name: field.type for field in self.all_inputs}

    def ranges(self) -> dict[str, tuple[float, float]]:
        """The ends of each number that has both: as seen in training, or else as stated."""
        ranges = {each.name: ends for each in self.derived if (ends := each.stated_range())}
        for field in self.inputs:
            if field.training_range:
                ranges[field.name] = field.training_range
            elif field.minimum is not None and field.maximum is not None:
                ranges[field.name] = field.minimum, field.maximum
        return ranges

    def effects_on(self, name: str) -> list[Effect]:
        """The effects, nested ones too, whose input is `name`."""
        return [part for term in self.terms for _, part in walk(term.effect) if part.input == name]

    def cuts(self, name: str) -> list[float]:
        """The values of a number from which some term jumps or turns."""
        return [cut for effect in self.effects_on(name) for cut in effect.cuts()]

    def known_categories(self, name: str) -> list[str]:
        """The values of a category that some term lists, as they are written."""
        known = (value for effect in self.effects_on(name) for value in effect.known_categories())
        return [value for value in dict.fromkeys(known) if not is_stand_in(value)]

    def compared_keys(self, name: str) -> list[str]:
        """The keys that a category is ever compared with: by a term, a rule or a derivation."""
        named = [
            *self.known_categories(name),
            *(x for field in self.all_inputs if field.name == name for x in field.categories),
            *self.policy.values_tested(name),
            *(x for each in self.all_derived if each.name == name for x in each.known_categories()),
        ]
        return list(dict.fromkeys(map(category_key, named)))
