# For gitea/gitea:*-rootless: the server from conda-forge, with the same user.
ARG BASE
FROM ${BASE}
RUN apt-get update -qq && apt-get install -qq --no-install-recommends git \
 && rm -rf /var/lib/apt/lists && useradd --uid 1000 git
COPY gitea /usr/local/bin/
USER 1000:1000
