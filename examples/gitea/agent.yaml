# An agent that needs no API key: a script that knows the story of `jangar demo --loop`.
# Put one from examples/agents in its place once a label starts a run.
apiVersion: agents.jangar.dev/v1alpha1
kind: AgentProvider
metadata:
  name: greeter
spec:
  binary: sh
  argsTemplate: [-e, agent.sh]
  inputFiles:
    - path: task.md
      content: "{{ prompt }}"
    - path: agent.sh
      content: |
        answer() { agent-runner output result "$1"; }

        if grep -q '^The branch conflicts' task.md; then
          git merge -X ours --no-edit origin/main
          sed -i "s/^echo/printf '%s\\\\n'/" greet.sh
          answer 'I merged `main`, and kept both its `printf` and the new greeting.'
        elif grep -q '^Thread on greet.sh' task.md; then
          sed -i 's/\$1/${1:-world}/' greet.sh
          agent-runner review-comment greet.sh 1 'Done: the name is now `world` by default.'
          answer 'The name has a default now.'
        elif grep -q 'want: Hello, world!' task.md; then
          sed -i 's/"$/!"/' greet.sh
          answer 'The check wants an exclamation mark, so I added one.'
        else
          sed -i 's/Helo/Hello/' greet.sh
          answer 'I corrected **Helo** in `greet.sh`.'
        fi
---
apiVersion: agents.jangar.dev/v1alpha1
kind: Agent
metadata:
  name: greeter
spec:
  providerRef:
    name: greeter
  defaults:
    git:
      secretRef: {name: gitea}
      followUp: # Answers failed checks, reviews and conflicts.
        maxRounds: 5
      autoMerge: squash # Once the head has passed its checks and is approved.
  security: # Whoever starts a run cannot choose another image, or the nodes.
    allowedImages: []
    allowedNodeLabels: []
    allowedTaints: []
