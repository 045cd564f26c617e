"""Builders of manifests. Keyword arguments become fields of the spec, spelt as in YAML."""

API_VERSION = "agents.jangar.dev/v1alpha1"


def resource(kind, name, metadata=None, **spec):
    metadata = {"name": name, **(metadata or {})}
    return {"apiVersion": API_VERSION, "kind": kind, "metadata": metadata, "spec": spec}


def provider(name="shell", **spec):
    """By default, one that runs the text of the task as a shell script."""
    if "binary" not in spec:
        script = {"path": "task.sh", "content": "{{ implementation.text }}"}
        spec = {"binary": "sh", "argsTemplate": ["task.sh"], "inputFiles": [script], **spec}
    return resource("AgentProvider", name, **spec)


def agent(name="worker", provider="shell", **spec):
    return resource("Agent", name, providerRef={"name": provider}, **spec)


def repository(name="shop", url="https://github.com/acme/shop.git", **spec):
    return resource("AgentRepository", name, git={"url": url, **spec.pop("git", {})}, **spec)


def config_map(name, files):
    return {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": name}, "data": files}


def work(name="work", text="true", **spec):
    return resource("ImplementationSpec", name, text=text, **spec)


def run(name="run", text="true", agent="worker", **spec):
    if "implementationSpecRef" not in spec:
        spec.setdefault("implementation", {"inline": {"text": text}})
    return resource("AgentRun", name, agentRef={"name": agent}, **spec)


def workflow(*steps, **spec):
    runtime = {"type": "workflow", "config": spec.pop("config", {})}
    return run(runtime=runtime, workflow={"steps": list(steps)}, **spec)


def step(name, text=None, **fields):
    return {"name": name, **(inline(text) if text else {}), **fields}


def inline(text):
    return {"implementation": {"inline": {"text": text}}}


def memory(name="notes", type="postgres", secret="notes-url", **spec):
    return resource("Memory", name, type=type, connection={"secretRef": {"name": secret}}, **spec)


def source(name="issues", provider="github", secret="tracker", **spec):
    """A source that makes calls needs the `apiUrl` of a double."""
    auth = {"secretRef": {"name": secret}}
    spec.setdefault("apiUrl", "http://127.0.0.1/never-called")
    return resource("ImplementationSource", name, provider=provider, auth=auth, **spec)


def policy(*rules, name="policy", **spec):
    return resource("AgentPolicy", name, rules=list(rules), **spec)


def rule(decision, **match):
    return {"name": decision.lower(), "decision": decision, "match": match}


def secret(name, **values):
    return {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": name}, "stringData": values}


def pull_request(name="pull", **spec):
    shop = "https://github.com/acme/shop"
    where = {"url": f"{shop}/pull/13", "number": 13, "repository": f"{shop}.git", "branch": "work"}
    run = {"openedBy": "run", "runTemplate": {"agentRef": {"name": "worker"}}}
    rest = {"forge": "github", "secretRef": {"name": "git"}, "work": {"text": "Mend the cart."}}
    metadata = {"creationTimestamp": "2026-03-01T12:00:00Z"}
    return resource("AgentPullRequest", name, metadata, **where | run | rest | spec)
