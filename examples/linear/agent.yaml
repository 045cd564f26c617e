# An agent that needs no API key: a script that writes the task into NOTES.md.
# Put a real one in its place once a label starts a run.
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
    git: # Clones this repository, pushes the changes and opens a pull request.
      url: https://github.com/acme/shop.git
      secretRef: {name: github}
  security: # Whoever starts a run cannot choose another image, or the nodes.
    allowedImages: []
    allowedNodeLabels: []
    allowedTaints: []
