-- Identifiers use the "C" collation: they are only ever compared, and it is the quickest.
CREATE TABLE workflow_comms.agent_messages (
    -- Commit order. Only store_messages() inserts, under a lock, which is what makes it so.
    position           bigint GENERATED ALWAYS AS IDENTITY UNIQUE,
    id                 uuid NOT NULL,
    "timestamp"        timestamptz NOT NULL,
    stored_at          timestamptz NOT NULL DEFAULT now(),
    seq                bigint,
    -- Roughly the bytes that the row adds to a page.
    weight             integer NOT NULL,
    -- The bytes that it took in the stream, or 0.
    size               integer NOT NULL,
    workflow_namespace text COLLATE "C" NOT NULL,
    -- Empty for a message on the general channel that names no workflow.
    workflow_uid       text COLLATE "C" NOT NULL,
    workflow_name      text COLLATE "C" NOT NULL,
    run_id             text COLLATE "C",
    step_id            text COLLATE "C",
    agent_id           text COLLATE "C",
    sender             text COLLATE "C",
    role               text COLLATE "C" NOT NULL,
    kind               text COLLATE "C" NOT NULL,
    channel            text COLLATE "C",
    stage              text,
    runtime            text NOT NULL,
    tool               text,
    correlation_id     text,
    trace_id           text,
    content            text NOT NULL,
    attrs              jsonb NOT NULL,
    words              tsvector NOT NULL,
    -- An id is unique in its conversation, so that no publisher can use up another's.
    PRIMARY KEY (workflow_uid, workflow_namespace, id)
);

CREATE INDEX ON workflow_comms.agent_messages (run_id, "timestamp") WHERE run_id IS NOT NULL;
CREATE INDEX ON workflow_comms.agent_messages (workflow_uid, "timestamp");
CREATE INDEX ON workflow_comms.agent_messages (agent_id);
CREATE INDEX ON workflow_comms.agent_messages (channel, "timestamp") WHERE channel IS NOT NULL;
CREATE INDEX ON workflow_comms.agent_messages (workflow_uid, position);
CREATE INDEX ON workflow_comms.agent_messages (workflow_namespace, position);
CREATE INDEX ON workflow_comms.agent_messages (channel, position) WHERE channel IS NOT NULL;
CREATE INDEX ON workflow_comms.agent_messages (id) WHERE channel = 'general';
CREATE INDEX ON workflow_comms.agent_messages USING gin (words, (ARRAY[workflow_namespace]));

CREATE TABLE workflow_comms.conversations (
    uid            text COLLATE "C" NOT NULL,
    namespace      text COLLATE "C" NOT NULL,
    name           text COLLATE "C" NOT NULL,
    messages       bigint NOT NULL,
    first_at       timestamptz NOT NULL,
    last_at        timestamptz NOT NULL,
    first_position bigint NOT NULL,
    last_position  bigint NOT NULL,
    -- What counts against its limit. They never go down, so a run that is past it stays so.
    sent_messages  bigint NOT NULL,
    sent_bytes     bigint NOT NULL,
    PRIMARY KEY (uid, namespace)
) WITH (fillfactor = 70);

CREATE INDEX ON workflow_comms.conversations (namespace, name);

CREATE TABLE workflow_comms.dead_letters (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    -- Its place in the stream, so that a redelivery is kept once.
    origin      text NOT NULL UNIQUE,
    namespace   text COLLATE "C",
    -- Empty if the subject names no run.
    uid         text COLLATE "C" NOT NULL,
    subject     text NOT NULL,
    headers     jsonb NOT NULL,
    payload     bytea NOT NULL,
    size        integer NOT NULL,
    cause       text NOT NULL,
    received_at timestamptz NOT NULL,
    stored_at   timestamptz NOT NULL DEFAULT now()
);

CREATE INDEX ON workflow_comms.dead_letters (namespace, id);
CREATE INDEX ON workflow_comms.dead_letters (uid, namespace);

-- How far each stream has been read, which shows what it dropped before anyone read it.
CREATE TABLE workflow_comms.stream_progress (
    stream   text PRIMARY KEY,
    sequence bigint NOT NULL,
    previous bigint NOT NULL
);

-- Takes back those of a run's messages from position "since" on that went past its limit, and
-- returns how many. Doing so afterwards, and before the commit, costs other runs nothing.
CREATE FUNCTION workflow_comms.take_back_excess(
    run workflow_comms.conversations, since bigint, max_messages bigint, max_bytes bigint
) RETURNS bigint LANGUAGE sql AS $$
    WITH totals AS (
        SELECT position,
               run.sent_messages - (count(*) OVER later - 1) AS messages,
               run.sent_bytes - (sum(size) OVER later - size) AS bytes
        FROM workflow_comms.agent_messages
        WHERE workflow_uid = run.uid AND workflow_namespace = run.namespace AND position >= since
            AND channel IS DISTINCT FROM 'general'
        WINDOW later AS (ORDER BY position DESC)
    ), excess AS (
        DELETE FROM workflow_comms.agent_messages WHERE position = ANY(ARRAY(
            SELECT position FROM totals WHERE messages > max_messages OR bytes > max_bytes
        ))
        RETURNING 1
    )
    UPDATE workflow_comms.conversations SET messages = messages - (SELECT count(*) FROM excess)
    WHERE uid = run.uid AND namespace = run.namespace
    RETURNING (SELECT count(*) FROM excess)
$$;

-- Stores the messages that are new, each run's up to the limits if they are given. It is one
-- statement for its caller, so a client that freezes can never hold the lock.
CREATE FUNCTION workflow_comms.store_messages(
    batch json, max_messages bigint DEFAULT NULL, max_bytes bigint DEFAULT NULL,
    OUT stored bigint, OUT over_limit bigint, OUT full_runs text[]
) LANGUAGE plpgsql AS $$
DECLARE
    -- Read before the lock is taken, so that writers wait for less of each other's work.
    incoming workflow_comms.agent_messages[] := ARRAY(
        SELECT m FROM json_populate_recordset(NULL::workflow_comms.agent_messages, batch) AS m
    );
    since bigint;
    newest bigint;
    past_limit workflow_comms.conversations[];
    run workflow_comms.conversations;
BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('workflow_comms'), 2);
    WITH new AS (
        INSERT INTO workflow_comms.agent_messages (
            id, "timestamp", seq, weight, size, workflow_namespace, workflow_uid, workflow_name,
            run_id, step_id, agent_id, sender, role, kind, channel, stage, runtime, tool,
            correlation_id, trace_id, content, attrs, words
        )
        SELECT
            id, "timestamp", seq,
            600 + least(octet_length(content), 262144) + least(length(attrs::text), 2097152),
            coalesce(size, 0), workflow_namespace, workflow_uid, workflow_name, run_id,
            step_id, agent_id, sender, role, kind, channel, stage, runtime, tool, correlation_id,
            trace_id, content, attrs, words
        FROM unnest(incoming)
        ON CONFLICT (workflow_uid, workflow_namespace, id) DO NOTHING
        RETURNING position, "timestamp", size,
                  workflow_namespace, workflow_uid, workflow_name, channel
    ), counted AS (
        INSERT INTO workflow_comms.conversations AS old
        SELECT workflow_uid, workflow_namespace, min(workflow_name), count(*),
               min("timestamp"), max("timestamp"), min(position), max(position),
               count(*) FILTER (WHERE size > 0), sum(size)
        FROM new WHERE channel IS DISTINCT FROM 'general'
        GROUP BY workflow_uid, workflow_namespace
        ON CONFLICT (uid, namespace) DO UPDATE SET
            -- The exact name "a.b" sorts before "a_b", its spelling in a subject.
            name = least(old.name, excluded.name),
            messages = old.messages + excluded.messages,
            first_at = least(old.first_at, excluded.first_at),
            last_at = greatest(old.last_at, excluded.last_at),
            last_position = excluded.last_position,
            sent_messages = old.sent_messages + excluded.sent_messages,
            sent_bytes = old.sent_bytes + excluded.sent_bytes
        RETURNING *
    )
    SELECT count(*), min(position), max(position), ARRAY(
        SELECT ROW(counted.*)::workflow_comms.conversations FROM counted
        WHERE sent_messages > max_messages OR sent_bytes > max_bytes
    ) INTO stored, since, newest, past_limit FROM new;

    over_limit := 0;
    FOREACH run IN ARRAY past_limit LOOP
        over_limit := over_limit
            + workflow_comms.take_back_excess(run, since, max_messages, max_bytes);
        full_runs := full_runs || ARRAY[[run.namespace, run.name, run.uid]];
    END LOOP;
    stored := stored - over_limit;
    IF stored > 0 THEN
        PERFORM pg_notify('agent_messages', newest::text);
    END IF;
END
$$;
