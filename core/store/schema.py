"""The workspace's tables. Its format version is the number of migrations that have run.

A released migration never changes: append another, and keep a workspace of the old version as a test fixture.
"""

MIGRATIONS: tuple[str, ...] = (
    """
    CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    CREATE TABLE cohorts (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        name TEXT NOT NULL UNIQUE,
        preset TEXT NOT NULL DEFAULT 'default',
        credit TEXT NOT NULL DEFAULT '',
        created REAL NOT NULL
    );
    CREATE TABLE subjects (
        cohort_id INTEGER NOT NULL REFERENCES cohorts ON DELETE CASCADE,
        name TEXT NOT NULL,
        attributes TEXT NOT NULL,
        PRIMARY KEY (cohort_id, name)
    );
    CREATE TABLE records (
        id TEXT PRIMARY KEY,
        cohort_id INTEGER NOT NULL REFERENCES cohorts,
        name TEXT NOT NULL,
        subject TEXT,
        start TEXT,
        cuff_offset_s REAL NOT NULL DEFAULT 0,
        simulated INTEGER NOT NULL,
        digest TEXT NOT NULL,
        channels TEXT NOT NULL,
        warnings TEXT NOT NULL,
        created REAL NOT NULL,
        deleted REAL
    );
    CREATE INDEX records_by_cohort ON records (cohort_id);
    CREATE INDEX records_by_digest ON records (digest);
    CREATE TABLE summaries (
        record_id TEXT PRIMARY KEY REFERENCES records ON DELETE CASCADE,
        good_share REAL
    );
    CREATE TABLE annotations (
        record_id TEXT NOT NULL REFERENCES records ON DELETE CASCADE,
        time_s REAL NOT NULL,
        label TEXT NOT NULL,
        duration_s REAL NOT NULL
    );
    CREATE INDEX annotations_by_time ON annotations (record_id, time_s);
    CREATE TABLE readings (
        id INTEGER PRIMARY KEY,
        cohort_id INTEGER NOT NULL REFERENCES cohorts ON DELETE CASCADE,
        subject TEXT,
        record_id TEXT REFERENCES records ON DELETE CASCADE,
        time_s REAL,
        clock TEXT,
        sbp_mmhg REAL,
        dbp_mmhg REAL,
        map_mmhg REAL
    );
    CREATE INDEX readings_by_cohort ON readings (cohort_id);
    CREATE INDEX readings_by_record ON readings (record_id);
    CREATE TABLE edits (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        record_id TEXT NOT NULL REFERENCES records ON DELETE CASCADE,
        author TEXT NOT NULL,
        edit TEXT NOT NULL,
        state TEXT NOT NULL CHECK (state IN ('active', 'undone', 'dropped')),
        created REAL NOT NULL
    );
    CREATE INDEX edits_by_record ON edits (record_id);
    CREATE TABLE documents (
        kind TEXT NOT NULL,
        name TEXT NOT NULL,
        body TEXT NOT NULL,
        saved REAL NOT NULL,
        PRIMARY KEY (kind, name)
    );
    CREATE TABLE jobs (
        id TEXT PRIMARY KEY,
        kind TEXT NOT NULL,
        title TEXT NOT NULL,
        key TEXT,
        request TEXT NOT NULL,
        link TEXT NOT NULL,
        lane TEXT NOT NULL,
        state TEXT NOT NULL,
        progress TEXT NOT NULL DEFAULT '{}',
        message TEXT NOT NULL DEFAULT '',
        owner TEXT NOT NULL DEFAULT '',
        deaths INTEGER NOT NULL DEFAULT 0,
        created REAL NOT NULL,
        started REAL,
        ended REAL
    );
    CREATE INDEX jobs_by_key ON jobs (key);
    """,
    """
    CREATE TABLE phase_versions (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        record_id TEXT NOT NULL REFERENCES records ON DELETE CASCADE,
        phases TEXT NOT NULL,
        change TEXT NOT NULL,
        what TEXT NOT NULL,
        source TEXT NOT NULL,
        rule TEXT,
        undone INTEGER NOT NULL DEFAULT 0,
        created REAL NOT NULL
    );
    CREATE INDEX phase_versions_by_record ON phase_versions (record_id);
    ALTER TABLE records ADD COLUMN origin_s REAL NOT NULL DEFAULT 0;
    ALTER TABLE edits ADD COLUMN reviewer TEXT NOT NULL DEFAULT '';
    ALTER TABLE edits ADD COLUMN review TEXT NOT NULL DEFAULT 'first';
    ALTER TABLE edits ADD COLUMN preset TEXT NOT NULL DEFAULT '';
    ALTER TABLE edits ADD COLUMN old TEXT NOT NULL DEFAULT '';
    ALTER TABLE edits ADD COLUMN old_s REAL;
    ALTER TABLE edits ADD COLUMN decision INTEGER;
    CREATE TABLE edit_events (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        record_id TEXT NOT NULL REFERENCES records ON DELETE CASCADE,
        edit_id INTEGER,
        what TEXT NOT NULL,
        detail TEXT NOT NULL,
        reviewer TEXT NOT NULL,
        created REAL NOT NULL
    );
    CREATE INDEX edit_events_by_record ON edit_events (record_id);
    CREATE TABLE second_reviews (
        record_id TEXT PRIMARY KEY REFERENCES records ON DELETE CASCADE,
        reviewer TEXT NOT NULL,
        first_edit_ids TEXT NOT NULL
    );
    ALTER TABLE readings ADD COLUMN labels TEXT NOT NULL DEFAULT '{}';
    CREATE TABLE imports (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        cohort_id INTEGER NOT NULL REFERENCES cohorts ON DELETE CASCADE,
        created REAL NOT NULL,
        outcome TEXT NOT NULL,
        undone REAL,
        report TEXT NOT NULL,
        journal TEXT
    );
    CREATE TABLE record_origins (
        cohort_id INTEGER NOT NULL REFERENCES cohorts ON DELETE CASCADE,
        record_id TEXT NOT NULL REFERENCES records ON DELETE CASCADE,
        name TEXT NOT NULL,
        file TEXT NOT NULL,
        samples_digest TEXT NOT NULL,
        file_digest TEXT NOT NULL,
        PRIMARY KEY (record_id, cohort_id, name, samples_digest)
    );
    CREATE TABLE imported_values (
        cohort_id INTEGER NOT NULL REFERENCES cohorts ON DELETE CASCADE,
        key TEXT NOT NULL,
        digest TEXT NOT NULL,
        source TEXT NOT NULL,
        reading_id INTEGER REFERENCES readings ON DELETE SET NULL,
        PRIMARY KEY (cohort_id, key)
    );
    CREATE INDEX imported_values_by_reading ON imported_values (reading_id);
    """,
)

FORMAT_VERSION = len(MIGRATIONS)
