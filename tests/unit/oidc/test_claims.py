import pytest
from pydantic import ValidationError

from jangar.oidc.claims import identity_from
from jangar.oidc.errors import SignInRefused
from jangar.settings.sign_in import SignInSettings

ANN = {"email": "ann@example.com", "email_verified": True}
BARE = {"oidc_username_claim": "name", "oidc_username_prefix": "-", "oidc_groups_prefix": "-"}
RESERVED = [
    *("system:masters", "System:admin", " system:masters", "ｓystem:masters"),
    *("\u200bsystem:masters", "system:serviceaccount:jangar:jangar-operator", "a\nsystem:masters"),
]
CLIENT = {
    "oidc_issuer_url": "https://id.example.com/realm",
    "oidc_client_id": "jangar",
    "oidc_client_secret": "secret",
    "public_url": "https://Jangar.example.com:443/",
}


def identity(claims, **settings):
    return identity_from(claims, SignInSettings(**settings))


@pytest.mark.parametrize(
    ("groups", "expected"),
    [
        (None, []),
        ("dev", ["oidc:dev"]),
        (["ops", "dev", "", "dev"], ["oidc:dev", "oidc:ops"]),
        (["system:masters"], ["oidc:system:masters"]),
    ],
)
def test_names_get_their_prefixes(groups, expected):
    assert identity(ANN | {"groups": groups}) == ("oidc:ann@example.com", expected)


@pytest.mark.parametrize("name", RESERVED)
def test_no_claim_becomes_a_system_identity(name):
    assert identity({"name": "ann", "groups": [name, "dev"]}, **BARE) == ("ann", ["dev"])
    with pytest.raises(SignInRefused, match="cannot be a user name"):
        identity({"name": name}, **BARE)


def test_a_prefix_and_a_claim_cannot_spell_system_together():
    assert identity(ANN | {"groups": ["tem:masters"]}, oidc_groups_prefix="sys").groups == []
    with pytest.raises(SignInRefused, match="cannot be a user name"):
        identity({"name": ":admin"}, **BARE | {"oidc_username_prefix": "system"})


@pytest.mark.parametrize(
    ("claims", "cause"),
    [
        *(({"email_verified": flag}, "is verified") for flag in (False, None, "false", 1)),
        *(({"email": value}, 'claim "email"') for value in (None, "", 7, ["ann"])),
        *(({"groups": value}, 'claim "groups"') for value in (7, False, {"a": 1}, [["a"]], [1])),
        ({"email": "a" * 250}, "over 253"),
        ({"groups": [f"group-{n}" for n in range(5_000)]}, "5,000 groups are over 64 KiB"),
    ],
)
def test_claims_that_cannot_be_used_are_refused_with_the_cause(claims, cause):
    with pytest.raises(SignInRefused, match=cause):
        identity(ANN | claims)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"oidc_client_secret": None}, "also needs JANGAR_OIDC_CLIENT_SECRET"),
        ({"public_url": None}, "also needs JANGAR_PUBLIC_URL"),
        ({"public_url": "http://jangar.example.com"}, "https://"),
        ({"public_url": "https://example.com/jangar"}, "no path"),
        ({"oidc_issuer_url": "http://id.example.com"}, "https://"),
        ({"oidc_groups_prefix": "System:"}, "belong to Kubernetes"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, cause):
    assert SignInSettings(**CLIENT).public_origin == "https://jangar.example.com"
    with pytest.raises(ValidationError, match=cause):
        SignInSettings(**CLIENT | settings)
