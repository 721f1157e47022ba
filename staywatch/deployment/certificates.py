"""The broker's certificate, signed by an authority that belongs to this deployment alone."""

import ipaddress
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from bridge.errors import InputError
from staywatch.deployment.files import PRIVATE, READABLE, write_whole

AUTHORITY_LIFE = timedelta(days=30 * 365)
"""Changing the authority means a visit to every device."""
SERVER_LIFE, RENEWAL = timedelta(days=5 * 365), timedelta(days=365)
LOCAL_HOSTS = ("localhost", "127.0.0.1", "mosquitto")
_AUTHORITY = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "staywatch authority")])
_SERVER = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "staywatch broker")])
_PEM = serialization.Encoding.PEM


def host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        if not re.fullmatch(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*", host.lower()):
            raise InputError(f"--host: {host!r} is not a host's name or IP address.") from None
        return x509.DNSName(host.lower())


def certify(private: Path, access: Path, hosts: Sequence[x509.GeneralName], now: datetime) -> None:
    """Issue the broker's certificate, if it is missing, lacks a host or expires soon.

    One from another authority is left alone.
    """
    names = [*map(host_name, LOCAL_HOSTS), *hosts]
    if (path := access / "server.crt").exists():
        try:
            present = x509.load_pem_x509_certificate(path.read_bytes())
        except ValueError:
            raise InputError(f"{path}: is not a certificate in PEM. Delete it to get a new one.") from None
        if present.issuer != _AUTHORITY:
            return
        covered = list(present.extensions.get_extension_for_class(x509.SubjectAlternativeName).value)
        if set(names) <= set(covered) and present.not_valid_after_utc > now + RENEWAL:
            return
        names += covered
    signer, key = _authority(private, now), ec.generate_private_key(ec.SECP256R1())
    certificate = (
        _draft(_SERVER, key, now, SERVER_LIFE)
        .add_extension(x509.SubjectAlternativeName(dict.fromkeys(names)), critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), critical=False
        )
        .sign(signer, hashes.SHA256())
    )
    write_whole(access / "server.key", _text(key), READABLE)
    write_whole(path, certificate.public_bytes(_PEM).decode(), READABLE)


def _authority(private: Path, now: datetime) -> ec.EllipticCurvePrivateKey:
    if (path := private / "authority.key").exists():
        key = serialization.load_pem_private_key(path.read_bytes(), None)
        assert isinstance(key, ec.EllipticCurvePrivateKey)
        return key
    if (private / "authority.crt").exists():
        raise InputError(f"{path}: is missing. Restore it, or delete authority.crt to start a new authority.")
    key = ec.generate_private_key(ec.SECP256R1())
    signs_certificates = x509.KeyUsage(False, False, False, False, False, True, True, False, False)
    certificate = (
        _draft(_AUTHORITY, key, now, AUTHORITY_LIFE)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(signs_certificates, critical=True)
        .sign(key, hashes.SHA256())
    )
    write_whole(path, _text(key), PRIVATE)
    write_whole(private / "authority.crt", certificate.public_bytes(_PEM).decode(), READABLE)
    return key


def _draft(
    subject: x509.Name, key: ec.EllipticCurvePrivateKey, now: datetime, life: timedelta
) -> x509.CertificateBuilder:
    # From a day back, for devices whose clocks are behind.
    since = now - timedelta(days=1)
    draft = x509.CertificateBuilder(
        _AUTHORITY, subject, key.public_key(), x509.random_serial_number(), since, now + life
    )
    return draft.add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)


def _text(key: ec.EllipticCurvePrivateKey) -> str:
    return key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()).decode()
