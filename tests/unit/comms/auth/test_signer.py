import pytest

from jangar.comms.auth.creds import Creds
from jangar.comms.auth.keys import InvalidKey, KeyPair, KeyRole
from jangar.comms.auth.rights import Rights
from jangar.comms.auth.signer import Signer

KEY, ACCOUNT = KeyPair.new(KeyRole.ACCOUNT), KeyPair.new(KeyRole.ACCOUNT).public
MISTYPED = KEY.seed[:9] + ("B" if KEY.seed[9] == "A" else "A") + KEY.seed[10:]


@pytest.mark.parametrize(
    "saved", ["{}", "{}\n", "\ufeff{}\r\n", "-----BEGIN ACCOUNT NKEY SEED-----\n{}\n------END"]
)
def test_a_key_is_read_however_it_was_saved(saved):
    assert Signer.parse(saved.format(KEY.seed), None, None) == Signer(KEY, KEY.public)


def test_the_account_is_the_one_named_or_else_that_of_the_credentials():
    creds = Signer(KEY, ACCOUNT).issue("servers", None, None)
    other = KeyPair.new(KeyRole.ACCOUNT).public

    assert Signer.parse(KEY.seed, None, creds).account == ACCOUNT
    assert Signer.parse(KEY.seed, other, creds).account == other


@pytest.mark.parametrize(
    ("key", "account", "cause"),
    [
        ("", None, "holds no seed"),
        (KEY.public, None, "holds no seed"),
        (MISTYPED, None, "a wrong character"),
        (KeyPair.new(KeyRole.USER).seed, None, "a NATS user, not an account"),
        (KEY.seed, "JANGAR", "must be a public key"),
    ],
    ids=["empty", "public", "mistyped", "a user's", "an account's name"],
)
def test_a_key_that_cannot_sign_is_refused_and_not_shown(key, account, cause):
    with pytest.raises(InvalidKey, match=cause) as refusal:
        Signer.parse(key, account, None)
    assert KEY.seed[12:] not in str(refusal.value)


def test_each_user_has_replies_of_its_own():
    signer, rights = Signer(KEY, ACCOUNT), Rights(("a.*",))
    one, other = (Creds.parse(signer.issue("x", rights, None)) for _ in range(2))

    assert one.may("sub", f"{one.inbox_prefix}.1") and not one.may("sub", f"{other.inbox_prefix}.1")
    assert one.may("pub", "a.b") and not one.may("pub", "a.b.c")
    assert Creds.parse(signer.issue("all", None, None)).inbox_prefix == "_INBOX"
