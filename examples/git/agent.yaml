# An Agent whose runs end in a pull request. It needs no API key: it writes its task into NOTES.md.
#
#   kubectl create secret generic github-code --from-literal=token=...
#   jangar run note-taker "Buy milk" -f --repo https://github.com/YOU/REPOSITORY.git
#
# See docs/git.md.
apiVersion: agents.jangar.dev/v1alpha1
kind: AgentProvider
metadata:
  name: note-taker
spec:
  binary: tee
  argsTemplate: [-a, NOTES.md]
  stdinTemplate: "{{ prompt }}\n"
---
apiVersion: agents.jangar.dev/v1alpha1
kind: Agent
metadata:
  name: note-taker
spec:
  providerRef:
    name: note-taker
  defaults:
    git:
      # With a `url` here, the Secret would open that repository alone.
      secretRef: {name: github-code}
      onFailure: push # Unfinished work goes to a branch of its own, besides its checkpoint.
