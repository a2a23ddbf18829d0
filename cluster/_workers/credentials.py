"""Make the TLS key and certificate of one run.

Whoever can talk to a Dask scheduler can run code as its owner. So each run has a new key, which the
driver and its workers share, and they accept no other peer.
"""

from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from distributed import Security

# Dask's `Security.temporary` is valid from now on, so a node whose clock is behind rejects it.
# The certificate here is therefore dated back.
_CLOCK_SKEW, _LIFETIME = timedelta(days=2), timedelta(days=365)


def new_credentials() -> Security:
    """Make a new key and a self-signed certificate, for the client, scheduler and workers."""
    private = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "cachesweep")])
    now, pem = datetime.now(UTC), serialization.Encoding.PEM
    unsigned = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=private.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now - _CLOCK_SKEW,
        not_valid_after=now + _LIFETIME,
    )
    certificate = unsigned.sign(private, hashes.SHA256()).public_bytes(pem).decode()
    key = private.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    ).decode()
    roles = {
        f"tls_{role}_{part}": text
        for role in ("client", "scheduler", "worker")
        for part, text in (("cert", certificate), ("key", key))
    }
    return Security(require_encryption=True, tls_ca_file=certificate, **roles)
