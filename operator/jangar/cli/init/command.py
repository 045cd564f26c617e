"""The steps of `jangar init`, in order.

Nothing is written until the input has been read and the forge has accepted the token, and nothing
is written to the forge until the operator has accepted the objects.
"""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Final

from yarl import URL

from jangar.cli.connection import with_cluster
from jangar.cli.init import cluster, questions
from jangar.cli.init.agents import ShippedAgent
from jangar.cli.init.cluster import Existing
from jangar.cli.init.forge_client import ForgeClient, Webhook, WebhooksRefused, with_forge
from jangar.cli.init.forges import GITHUB, ForgeRepository, known_forge, repository_url
from jangar.cli.init.objects import IMAGE, LABELS, WEBHOOK_SECRET_KEY, Setup, manifest, value_at
from jangar.cli.init.options import AgentName, ForgeName, InitOptions
from jangar.cli.init.questions import SecretInput
from jangar.cli.init.remaining import Instructions, numbered
from jangar.cli.options import OutputFormat
from jangar.cli.output import print_objects
from jangar.cli.terminal import plain, progress
from jangar.errors import JangarError
from jangar.kube.client import KubeClient
from jangar.kube.kinds import AGENT_PROVIDER, IMPLEMENTATION_SOURCE, SECRET, Json, Kind
from jangar.kube.secrets import MissingSecret, Secret
from jangar.planning.git.repository import TOKEN_KEY
from jangar.resources.base import GROUP
from jangar.settings.sources import PUBLIC_HOSTS
from jangar.sources.credentials import BadCredentials, Token
from jangar.sources.github.credentials import PRIVATE_KEY_KEY, Credentials, credentials_in

#: On the forge's Secret. It tells which webhook has been given the secret.
_WEBHOOK_DIGEST: Final = f"{GROUP}/webhook-digest"


@dataclass(frozen=True)
class _SecretValues:
    """The keys and values of the two Secrets."""

    model: Mapping[str, str] = field(repr=False)
    forge: Mapping[str, str] = field(repr=False)
    credentials: Credentials


def run_init(options: InitOptions) -> None:
    agent = ShippedAgent.load(options.agent or questions.choose("Agent", "--agent", AgentName))
    url = repository_url(options.repo or questions.ask("The repository's URL", "--repo"))
    forge = options.forge or known_forge(url)
    forge = forge or questions.choose(f"What {url.host} runs", "--forge", ForgeName)
    repository = ForgeRepository.at(url, forge)
    if options.only_print:
        name = options.name or repository.default_name
        _print(Setup(agent, repository, name, options.namespace or "default"), options)
    else:
        read = partial(Existing.read, agent=agent, repository=repository, name=options.name)
        existing = with_cluster(options.context, options.namespace, read)
        _apply(existing, _with_answers(options, existing))


def _print(setup: Setup, options: InitOptions) -> None:
    address, agent, namespace = _webhook_address(options), setup.agent, setup.namespace
    by_kind = {each.kind: each.manifest(namespace) for each in setup.objects(options)}
    objects, specs = list(by_kind.values()), {kind: each["spec"] for kind, each in by_kind.items()}
    if options.show_secrets:
        values = _read_secrets(setup, options, None, None)
        objects[:0] = [
            manifest(SECRET, agent.secret_name, namespace, stringData=values.model),
            manifest(SECRET, setup.secret_name, namespace, stringData=values.forge),
        ]
    print_objects(objects, OutputFormat.YAML, as_list=False)

    tell, labels = Instructions(setup, options.context), _labels(specs)
    hosts = [host for host in setup.repository.hosts if host not in PUBLIC_HOSTS]
    steps = [
        not options.show_secrets and tell.create_secrets(),
        tell.check_token(),
        tell.keep_other_repositories(),
        hosts and tell.allow_hosts(hosts),
        tell.build_image(value_at(specs[AGENT_PROVIDER], IMAGE)),
        not address and tell.route_webhooks(),
        tell.add_webhook(address, None),
        tell.create_labels(labels),
        tell.label_an_issue(labels),
    ]
    progress(numbered([step for step in steps if isinstance(step, str)]))


def _with_answers(options: InitOptions, existing: Existing) -> InitOptions:
    """Ask for the flags that one can do without."""
    if not (options.image or existing.has_provider):
        image = questions.ask_optional(f"The agent's image [{existing.setup.agent.image}]")
        options = replace(options, image=image)
    if not options.webhook_url:
        question = "The address at which the forge reaches the Service jangar-webhooks"
        if options.register_webhook:
            address: str | None = questions.ask(question, "--webhook-url")
        else:
            address = questions.ask_optional(f"{question} (Enter to skip)")
        options = replace(options, webhook_url=address)
    if _webhook_address(options) and options.register_webhook is None:
        wanted = questions.confirm("Add the webhook and the label to the repository?")
        options = replace(options, register_webhook=wanted)
    return options


def _apply(existing: Existing, options: InitOptions) -> None:
    setup, address = existing.setup, _webhook_address(options)
    values = _read_secrets(setup, options, existing.key_secret, existing.forge_secret)
    admin = _admin_token(setup, options).given() if options.register_webhook else None
    findings = with_forge(setup.repository, values.credentials, ForgeClient.inspect)
    specs = with_cluster(
        options.context, setup.namespace, lambda kube, _: _write(kube, existing, values, options)
    )
    labels, secret = _labels(specs), values.forge[WEBHOOK_SECRET_KEY]
    known = {name.casefold() for name in findings.labels}
    missing = [name for name in labels if name.casefold() not in known]
    if options.register_webhook:
        webhook = Webhook(f"{address}{setup.webhook_path}", secret)
        _register(existing, options, webhook, Token(admin) if admin else values.credentials)
        _create_labels(setup.repository, values.credentials, missing)
    for source in existing.other_sources:
        progress(f"{source} covers this repository too, so an issue may start two runs.")

    tell, image = Instructions(setup, options.context), value_at(specs[AGENT_PROVIDER], IMAGE)
    is_by_hand = not options.register_webhook
    steps = [
        image and tell.build_image(image),
        tell.check_token(),
        findings.needs_admin and tell.make_admin(),
        not address and tell.route_webhooks(),
        (is_by_hand or options.show_secrets)
        and tell.add_webhook(address, secret if options.show_secrets else None),
        is_by_hand and missing and tell.create_labels(missing),
        labels and tell.label_an_issue(labels),
    ]
    print(plain(numbered([step for step in steps if isinstance(step, str)])))


async def _write(
    kube: KubeClient, existing: Existing, values: _SecretValues, options: InitOptions
) -> dict[Kind, Json]:
    """Returns the specs as the cluster has them."""
    setup = existing.setup
    write_secret = partial(cluster.write_secret, kube, setup.namespace)
    await write_secret(setup.agent.secret_name, existing.key_secret, values.model)
    version = await write_secret(setup.secret_name, existing.forge_secret, values.forge)
    objects = setup.objects(options)
    specs = {
        each.kind: await cluster.write_object(
            kube, setup.namespace, each, overwrite=options.overwrite
        )
        for each in objects
    }
    if version:
        await cluster.announce_secret(kube, setup, version)
    await cluster.wait_until_ready(kube, setup, objects, options.timeout)
    return specs


def _register(
    existing: Existing, options: InitOptions, webhook: Webhook, credentials: Credentials
) -> None:
    setup, old = existing.setup, existing.forge_secret
    digest = old.metadata.annotations.get(_WEBHOOK_DIGEST) if old else None
    register = partial(ForgeClient.register, webhook=webhook, digest=digest)
    try:
        done = with_forge(setup.repository, credentials, register)
    except WebhooksRefused as refused:
        if not questions.can_ask():
            raise JangarError(
                f"{refused}. Give --admin-token-file the token of one of its admins, or drop "
                "--register-webhook to be told how to add it by hand"
            ) from None
        progress(f"The webhook is not added yet: {refused}.")
        done = with_forge(setup.repository, Token(_admin_token(setup, options).ask()), register)
    print(plain(f"webhook {webhook.url} {done.outcome}"))
    if done.digest != digest:
        changes = {"metadata": {"annotations": {_WEBHOOK_DIGEST: done.digest}}}
        with_cluster(
            options.context,
            setup.namespace,
            lambda kube, namespace: kube.patch(SECRET, namespace, setup.secret_name, changes),
        )


def _create_labels(
    repository: ForgeRepository, credentials: Credentials, names: Sequence[str]
) -> None:
    for name in names:
        with_forge(repository, credentials, partial(ForgeClient.create_label, name=name))
        print(plain(f"label {name} created"))


def _read_secrets(
    setup: Setup, options: InitOptions, key_secret: Secret | None, forge_secret: Secret | None
) -> _SecretValues:
    agent, repository = setup.agent, setup.repository
    key = SecretInput("the model's API key", "--key-file", options.key_file, agent.key_variables)
    token = SecretInput(
        f"the token for {repository.url.host}",
        "--token-file",
        options.token_file,
        [repository.token_variable],
        hint=f"The token needs {repository.forge.token_permissions}.",
    )
    model = {agent.secret_key: key.read(_stored(key_secret, agent.secret_key))}
    forge = {WEBHOOK_SECRET_KEY: _stored(forge_secret, WEBHOOK_SECRET_KEY) or secrets.token_hex(32)}
    if forge_secret and repository.forge is GITHUB and _stored(forge_secret, PRIVATE_KEY_KEY):
        if options.token_file:
            raise JangarError(f'Secret "{setup.secret_name}" holds an App: drop --token-file')
        found = forge_secret.values
    else:
        forge[TOKEN_KEY] = token.read(_stored(forge_secret, TOKEN_KEY))
        found = forge
    try:
        return _SecretValues(model, forge, credentials_in(found))
    except BadCredentials as error:
        raise MissingSecret(setup.secret_name, str(error)) from None


def _stored(secret: Secret | None, key: str) -> str:
    return secret.values.get(key, "").strip() if secret else ""


def _admin_token(setup: Setup, options: InitOptions) -> SecretInput:
    return SecretInput(
        f"the token of an admin of {setup.repository.full_name}",
        "--admin-token-file",
        options.admin_token_file,
        ["FORGE_ADMIN_TOKEN"],
        hint="An admin's token is used only to add the webhook, and is not stored.",
    )


def _webhook_address(options: InitOptions) -> str | None:
    """Returns `--webhook-url` with no slash at its end."""
    if not (text := options.webhook_url):
        return None
    try:
        url = URL(text if text.isprintable() and " " not in text else "")
    except ValueError:
        url = URL()
    has_more = url.user or url.password or "?" in text or "#" in text
    if url.scheme not in ("http", "https") or not url.host or has_more:
        raise JangarError(
            "--webhook-url is not like https://hooks.example.com: it cannot hold a user, a "
            "password or a query"
        )
    if "/implementation-sources/webhooks" in url.path:
        raise JangarError(f"--webhook-url takes the address without its path: {url.origin()}")
    return str(url).rstrip("/")


def _labels(specs: Mapping[Kind, Json]) -> list[str]:
    return list(value_at(specs[IMPLEMENTATION_SOURCE], LABELS) or [])
