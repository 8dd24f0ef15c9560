"""An authority that someone other than the operator holds, such as the study's coordinator.

The operator's own authority then only secures the connections. An invitation counts once this one
has signed it, and devices mask only with others whose invitations it has signed.
"""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from heartrelay_server.study.store import STORE_FILE, opened_store
from heartrelay_shared.basics.arguments import require_whole
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.basics.files import PathLike, make_private_folder, write_atomically
from heartrelay_shared.link.invitation import load_invitation
from heartrelay_shared.privacy.credentials import Endorsement, fingerprint

KEY_FILE, PUBLIC_FILE = "signing.key", "signing.pem"
_PEM = serialization.Encoding.PEM


def init_authority(folder: PathLike) -> str:
    """Make an authority apart from the server, on a machine that the operator cannot read.

    The operator needs only its signing.pem, for `require_authority`.

    Args:
        folder: The authority's folder.

    Returns:
        Its fingerprint, which each device shows its owner.

    Examples:
        >>> import heartrelay, tempfile
        >>> len(heartrelay.init_authority(tempfile.mkdtemp()).split("-"))
        6
    """
    home = Path(folder)
    if (home / STORE_FILE).exists():
        raise InputError(f"{home}: holds a study; the authority must be out of the server's reach")
    if (home / KEY_FILE).exists():
        raise InputError(f"{home}: holds an authority already")
    try:
        make_private_folder(home)
    except OSError as error:
        raise InputError(f"{home}: cannot be made a folder: {error.strerror}") from error
    key = Ed25519PrivateKey.generate()
    _save_public(key.public_key(), home)
    secret = key.private_bytes(
        _PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    write_atomically(home / KEY_FILE, secret, private=True)
    return fingerprint(key.public_key().public_bytes_raw())


def require_authority(study: PathLike, public_key: PathLike) -> str:
    """Have a study train only with masks, and only with devices that an authority has signed for.

    Args:
        study: The study's folder.
        public_key: The authority's signing.pem.

    Returns:
        Its fingerprint.

    Examples:
        >>> import heartrelay, tempfile
        >>> study, authority = tempfile.mkdtemp(), tempfile.mkdtemp()
        >>> heartrelay.init_study(study, address="localhost:7443", secure=True)
        >>> fingerprint = heartrelay.init_authority(authority)
        >>> heartrelay.require_authority(study, f"{authority}/signing.pem") == fingerprint
        True
    """
    key = _public_key(Path(public_key))
    with opened_store(Path(study)):
        if required_authority(Path(study)) not in (None, key.public_bytes_raw()):
            raise InputError(f"{study}: has another authority, which its devices go on trusting")
        _save_public(key, Path(study))
    return fingerprint(key.public_bytes_raw())


def sign_invitations(
    folder: PathLike, invitations: Iterable[PathLike] | PathLike, *, participants: int = 1
) -> list[str]:
    """Sign the operator's invitations, in place.

    Each now holds a secret: send it straight to its owner, never back through the operator.

    Args:
        folder: The authority's folder.
        invitations: One file, or several.
        participants: The most people that a site may count for.

    Returns:
        The names that they are for.

    Examples:
        >>> import heartrelay, tempfile
        >>> root = tempfile.mkdtemp()
        >>> heartrelay.init_study(f"{root}/study", address="localhost:7443", secure=True)
        >>> heartrelay.invite(f"{root}/study", "ana", out=f"{root}/ana.invite")
        >>> _ = heartrelay.init_authority(f"{root}/authority")
        >>> heartrelay.sign_invitations(f"{root}/authority", [f"{root}/ana.invite"])
        ['ana']
    """
    require_whole("participants", participants, 1, 100_000)
    key = _private_key(Path(folder) / KEY_FILE)
    paths = [invitations] if isinstance(invitations, str | os.PathLike) else invitations
    drafts = {Path(path).resolve(): load_invitation(path) for path in paths}
    for path, draft in drafts.items():
        if draft.endorsement:
            raise InputError(f"{path}: is signed already")
        if draft.statement.plan is not None and not draft.statement.plan.masked:
            raise InputError(
                f"{path}: is to a study with open sums; the operator must state --secure"
            )
    for path, draft in drafts.items():
        replace(draft, endorsement=Endorsement.by(key, participants)).save(path)
    return [draft.name for draft in drafts.values()]


def required_authority(study: Path) -> bytes | None:
    path = study / PUBLIC_FILE
    return _public_key(path).public_bytes_raw() if path.exists() else None


def _save_public(key: Ed25519PublicKey, folder: Path) -> None:
    text = key.public_bytes(_PEM, serialization.PublicFormat.SubjectPublicKeyInfo)
    write_atomically(folder / PUBLIC_FILE, text)


def _public_key(path: Path) -> Ed25519PublicKey:
    try:
        key = serialization.load_pem_public_key(_read(path))
    except (ValueError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PublicKey):
        raise InputError(f"{path}: is not the {PUBLIC_FILE} that `authority init` writes")
    return key


def _private_key(path: Path) -> bytes:
    try:
        key = serialization.load_pem_private_key(_read(path), None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise InputError(f"{path}: is not the {KEY_FILE} that `authority init` writes")
    return key.private_bytes_raw()


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
