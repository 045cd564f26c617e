# An image for any of these agents. Jangar adds its runner when a pod starts.
#   docker build --build-arg CLI=@openai/codex@0.177.3 -t jangar-codex:0.177.3 examples/agents
ARG BASE=node:22-bookworm
FROM ${BASE}
# opencode would download ripgrep in every pod.
RUN apt-get update && apt-get install --yes --no-install-recommends ripgrep && rm -rf /var/lib/apt/lists
ARG CLI
RUN npm install --global "${CLI:?name an npm package with --build-arg CLI=}" && npm cache clean --force
# Add your project's compilers and test tools here, and git-lfs if its runs set `git.lfs`. A pod's
# user cannot install any.
