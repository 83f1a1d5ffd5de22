"""Where a metering point is."""

from dataclasses import dataclass

from billing.settlement.parties.party import Party


@dataclass(frozen=True, slots=True, kw_only=True)
class DeliveryPlace:
    """`label` is the consumer's own name for it, like "Warehouse"."""

    metering_point: str
    address: str
    postcode: str
    city: str
    label: str = ""

    @classmethod
    def at(cls, party: Party, metering_point: str) -> "DeliveryPlace":
        """The default: the consumer's own address."""
        return cls(
            metering_point=metering_point,
            address=party.address,
            postcode=party.postcode,
            city=party.city,
        )

    @property
    def subject(self) -> str:
        return self.metering_point

    def __str__(self) -> str:
        return ", ".join(filter(None, (self.label, self.address, f"{self.postcode} {self.city}")))
