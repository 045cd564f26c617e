-- Restoring a copy from before this migration can leave its tables and functions behind. So it
-- replaces whatever of them exists.

-- The stream sequences that this database has dealt with. They are committed with their messages,
-- so an older copy of the database lacks exactly the sequences whose messages it lacks.
ALTER TABLE workflow_comms.stream_progress
    ADD COLUMN ingested int8multirange NOT NULL DEFAULT '{}',
    -- How far the stream had roughly been read before "ingested" was kept.
    ADD COLUMN read_before_upgrade bigint NOT NULL DEFAULT 0;
UPDATE workflow_comms.stream_progress SET read_before_upgrade = sequence;

-- One row, with the latest cutoff that retention has applied.
DROP TABLE IF EXISTS workflow_comms.retention;
CREATE TABLE workflow_comms.retention (
    is_only_row    boolean PRIMARY KEY DEFAULT true CHECK (is_only_row),
    expired_before timestamptz NOT NULL
);

-- The positions that have been given out. A new range begins whenever the database may have been
-- put back to an older copy, so a position is never given out twice. A cursor that lies in no
-- range points to messages that were lost with the newer copy.
DROP TABLE IF EXISTS workflow_comms.position_ranges;
CREATE TABLE workflow_comms.position_ranges (
    first_position bigint PRIMARY KEY,
    last_position  bigint NOT NULL,
    instance       text NOT NULL
);
INSERT INTO workflow_comms.position_ranges
SELECT 1, greatest(
    (SELECT max(position) FROM workflow_comms.agent_messages),
    (SELECT max(last_position) FROM workflow_comms.conversations),
    0
), '';

-- Begins a new range of positions if the server, the database or the table is not the one that
-- the last message was stored in. It starts at the time in microseconds, which no earlier range
-- can have reached.
CREATE OR REPLACE FUNCTION workflow_comms.continue_positions() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    this_instance text := concat_ws(
        ' ',
        extract(epoch FROM pg_postmaster_start_time()),
        (SELECT oid FROM pg_database WHERE datname = current_database()),
        pg_relation_filenode('workflow_comms.agent_messages')
    );
    newest workflow_comms.position_ranges;
    start bigint;
BEGIN
    SELECT * INTO newest FROM workflow_comms.position_ranges ORDER BY first_position DESC LIMIT 1;
    IF newest.instance IS DISTINCT FROM this_instance THEN
        start := greatest(
            newest.last_position + 1, (extract(epoch FROM clock_timestamp()) * 1000000)::bigint
        );
        PERFORM setval(pg_get_serial_sequence('workflow_comms.agent_messages', 'position'), start);
        INSERT INTO workflow_comms.position_ranges VALUES (start + 1, start, this_instance);
    END IF;
END
$$;

-- Names one sender of one conversation. No other index can serve a comparison with it, so a lookup
-- by sender is quick whatever the table's statistics say. The cut keeps it within an index entry.
CREATE OR REPLACE FUNCTION workflow_comms.sender_key(namespace text, uid text, sender text)
RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT left(namespace, 63) || ' ' || length(uid)::text || ' ' || uid || sender
$$;

-- The time by which a message is sorted, where its timestamp would put it out of its sender's
-- order. Over one sender's messages, coalesce(sort_time, "timestamp") never falls as seq rises.
ALTER TABLE workflow_comms.agent_messages ADD COLUMN sort_time timestamptz;
UPDATE workflow_comms.agent_messages AS message SET sort_time = latest
FROM (
    SELECT position, "timestamp", max("timestamp") OVER (
        PARTITION BY workflow_uid, workflow_namespace, sender ORDER BY seq
    ) AS latest
    FROM workflow_comms.agent_messages
    WHERE sender IS NOT NULL AND seq IS NOT NULL AND channel IS DISTINCT FROM 'general'
) AS sorted
WHERE sorted.latest > sorted."timestamp" AND message.position = sorted.position;

CREATE INDEX ON workflow_comms.agent_messages (
    workflow_uid, coalesce(sort_time, "timestamp"), coalesce(seq, 0), position
);
CREATE INDEX ON workflow_comms.agent_messages (
    workflow_comms.sender_key(workflow_namespace, workflow_uid, sender), seq
) WHERE sender IS NOT NULL AND channel IS DISTINCT FROM 'general';
-- The messages that close an attempt.
CREATE INDEX ON workflow_comms.agent_messages (
    workflow_comms.sender_key(workflow_namespace, workflow_uid, sender)
) WHERE kind = 'status' AND attrs -> 'final' = 'true' AND channel IS DISTINCT FROM 'general';

-- As before, but it also keeps position_ranges and sets sort_time. Its plans are generic, so that
-- they are not made again for each batch. They are cached, perhaps while the table is still empty,
-- so they must not be sequential scans.
CREATE OR REPLACE FUNCTION workflow_comms.store_messages(
    batch json, max_messages bigint DEFAULT NULL, max_bytes bigint DEFAULT NULL,
    OUT stored bigint, OUT over_limit bigint, OUT full_runs text[]
) LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET jit = off AS $$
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
    PERFORM workflow_comms.continue_positions();
    WITH numbered AS (
        SELECT ordinality, seq, "timestamp",
               workflow_comms.sender_key(workflow_namespace, workflow_uid, sender) AS key
        FROM unnest(incoming) WITH ORDINALITY
        WHERE sender IS NOT NULL AND seq IS NOT NULL AND channel IS DISTINCT FROM 'general'
    ), ends AS MATERIALIZED (
        -- Nearly every message follows its sender's last, which is looked up once for the batch.
        SELECT key, last.* FROM (SELECT DISTINCT key FROM numbered) AS senders LEFT JOIN LATERAL (
            SELECT m.seq AS last_seq, coalesce(m.sort_time, m."timestamp") AS last_time
            FROM workflow_comms.agent_messages AS m
            WHERE workflow_comms.sender_key(m.workflow_namespace, m.workflow_uid, m.sender) = key
                AND m.sender IS NOT NULL AND m.channel IS DISTINCT FROM 'general'
                AND m.seq IS NOT NULL
            ORDER BY m.seq DESC LIMIT 1
        ) AS last ON true
    ), rising AS (
        SELECT *, max("timestamp") OVER (PARTITION BY key ORDER BY seq) AS latest
        FROM numbered JOIN ends USING (key)
    ), sorted AS MATERIALIZED (
        -- A late message goes between its stored neighbours, so that no stored row has to move.
        SELECT ordinality, "timestamp", CASE WHEN seq <= last_seq THEN least(
            greatest(latest, (
                SELECT coalesce(m.sort_time, m."timestamp") FROM workflow_comms.agent_messages AS m
                WHERE workflow_comms.sender_key(m.workflow_namespace, m.workflow_uid, m.sender) = key
                    AND m.sender IS NOT NULL AND m.channel IS DISTINCT FROM 'general'
                    AND m.seq <= rising.seq
                ORDER BY m.seq DESC LIMIT 1
            )), (
                SELECT coalesce(m.sort_time, m."timestamp") FROM workflow_comms.agent_messages AS m
                WHERE workflow_comms.sender_key(m.workflow_namespace, m.workflow_uid, m.sender) = key
                    AND m.sender IS NOT NULL AND m.channel IS DISTINCT FROM 'general'
                    AND m.seq >= rising.seq
                ORDER BY m.seq LIMIT 1
            )
        ) ELSE greatest(latest, last_time) END AS moment
        FROM rising
    ), moved AS MATERIALIZED (
        SELECT jsonb_object_agg(ordinality, moment) AS times
        FROM sorted WHERE moment <> "timestamp"
    ), new AS (
        INSERT INTO workflow_comms.agent_messages (
            id, "timestamp", sort_time, seq, weight, size, workflow_namespace, workflow_uid,
            workflow_name, run_id, step_id, agent_id, sender, role, kind, channel, stage, runtime,
            tool, correlation_id, trace_id, content, attrs, words
        )
        SELECT
            id, "timestamp",
            ((SELECT times FROM moved) ->> ordinality::text)::timestamptz, seq,
            600 + least(octet_length(content), 262144) + least(length(attrs::text), 2097152),
            coalesce(size, 0), workflow_namespace, workflow_uid, workflow_name, run_id,
            step_id, agent_id, sender, role, kind, channel, stage, runtime, tool, correlation_id,
            trace_id, content, attrs, words
        FROM unnest(incoming) WITH ORDINALITY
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

    IF stored > 0 THEN
        UPDATE workflow_comms.position_ranges SET last_position = newest
        WHERE first_position = (SELECT max(first_position) FROM workflow_comms.position_ranges);
    END IF;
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
