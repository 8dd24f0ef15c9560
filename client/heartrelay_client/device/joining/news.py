"""What a welcome may tell a device: a new address, new certificates, and who has no place."""

from contextlib import suppress

from heartrelay_client.device.joining.departure import departure_in
from heartrelay_client.device.joining.dialler import Dialler
from heartrelay_client.device.joining.household import Household
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.progress import log
from heartrelay_shared.generated import study_pb2 as pb
from heartrelay_shared.link.address import Address


def take_in(welcome: pb.Welcome, dialler: Dialler, household: Household) -> None:
    state = dialler.state
    with suppress(InputError):  # the first release's server gives no address
        announced = Address.parse(welcome.address)
        known = state.saved.addresses or [str(dialler.invitation.address)]
        if str(announced) != known[0]:
            log.info("The study is moving to %s.", announced)
            way_here = known[0] if dialler.address else str(dialler.dialled)
            state.update(addresses=[str(announced), way_here])
    if welcome.HasField("renewal"):
        try:
            state.renew(welcome.renewal.authority, welcome.renewal.certificate)
        except ValueError as error:
            log.warning("ignored a renewal from the server: %s", error)
    names = {number: member.name for number, member in household.members.items()}
    if withdrawn := names.keys() & set(welcome.withdrawn):
        log.warning("the operator has withdrawn %s", ", ".join(names[n] for n in sorted(withdrawn)))
        departure_in(state.folder).with_people(withdrawn).save(state.folder)
        household.dismiss(withdrawn)
    waiting = names.keys() & set(welcome.over_limit)
    if waiting - household.without_a_place:
        log.warning(
            "the site's invitation has no room for %s; the operator's `study limit` makes some",
            ", ".join(names[number] for number in sorted(waiting)),
        )
    household.without_a_place = waiting
