package database

import (
	"context"
	"database/sql"
	"fmt"
	"io/fs"
	"strings"

	"github.com/pressly/goose/v3"
)

// forPostgres rewrites what migrations say in SQLite's own terms. There, an INTEGER key has 64 bits.
var forPostgres = strings.NewReplacer(" WITHOUT ROWID", "", "INTEGER PRIMARY KEY", "BIGINT PRIMARY KEY")

// migrationLock is the advisory lock that lets one node migrate at a time: "ginway" in ASCII.
const migrationLock = 0x67696e776179

// Schema is how many migrations this release has, of all owners together. Migrations are only ever added,
// so a higher number is a newer release. A test keeps it true.
const Schema = 18

// claim marks the database with this release's Schema before any other owner migrates. So an older release
// can tell, before it writes, that some table may be beyond it, even one whose owner it lacks.
func (db *DB) claim(ctx context.Context) error {
	found, err := db.schema(ctx)
	if err != nil {
		return err
	}
	if found > Schema {
		return fmt.Errorf("it has schema %d, from a newer release, and this one knows schema %d: run that release, or restore a backup", found, Schema)
	}
	if err := db.Migrate(ctx, "core", migrations); err != nil || found == Schema {
		return err
	}
	_, err = db.Change(ctx, `INSERT INTO revisions VALUES ('schema', $1) ON CONFLICT (name) DO UPDATE SET revision = $1 WHERE revisions.revision < $1`, Schema)
	return err
}

// schema returns the database's mark, or 0 if it has none.
func (db *DB) schema(ctx context.Context) (found int64, err error) {
	exists := `SELECT COUNT(*) FROM sqlite_master WHERE name = 'revisions'`
	if db.cluster != nil {
		exists = `SELECT COUNT(to_regclass('revisions'))`
	}
	if err := db.reader.QueryRowContext(ctx, exists).Scan(&found); err != nil || found == 0 {
		return 0, err
	}
	err = db.reader.QueryRowContext(ctx, `SELECT COALESCE(MAX(revision), 0) FROM revisions WHERE name = 'schema'`).Scan(&found)
	return found, err
}

// A Conversion is the part of a migration that SQL for both engines cannot do. It runs after the file of its
// Version, in the same transaction.
type Conversion struct {
	Version int64
	Run     func(context.Context, *sql.Tx) error
}

// Migrate brings one owner's tables up to date, from the numbered files in its "migrations" directory. It
// refuses tables that a newer release has written.
func (db *DB) Migrate(ctx context.Context, owner string, files fs.FS, conversions ...Conversion) error {
	steps, err := db.readMigrations(files, conversions)
	if err != nil {
		return err
	}
	dialect := goose.DialectSQLite3
	if db.cluster != nil {
		lock, err := db.writer.BeginTx(ctx, nil)
		if err != nil {
			return err
		}
		defer func() { _ = lock.Rollback() }()
		if _, err := lock.ExecContext(ctx, fmt.Sprintf(`SET LOCAL idle_in_transaction_session_timeout = 0; SELECT pg_advisory_xact_lock(%d)`, int64(migrationLock))); err != nil {
			return err
		}
		dialect = goose.DialectPostgres
	}
	provider, err := goose.NewProvider(dialect, db.writer, nil, goose.WithTableName(owner+"_migrations"), goose.WithGoMigrations(steps...))
	if err != nil {
		return err
	}
	current, known, err := provider.GetVersions(ctx)
	if err != nil {
		return err
	}
	if current > known {
		return fmt.Errorf("its %s tables are at version %d, from a newer release; this one knows version %d", owner, current, known)
	}
	_, err = provider.Up(ctx)
	return err
}

func (db *DB) readMigrations(files fs.FS, conversions []Conversion) (steps []*goose.Migration, err error) {
	names, err := fs.Glob(files, "migrations/*.sql")
	for _, name := range names {
		version, err := goose.NumericComponent(name)
		if err != nil {
			return nil, err
		}
		file, err := fs.ReadFile(files, name)
		if err != nil {
			return nil, err
		}
		text := string(file)
		if db.cluster != nil {
			text = forPostgres.Replace(text)
		}
		steps = append(steps, goose.NewGoMigration(version, &goose.GoFunc{RunTx: func(ctx context.Context, tx *sql.Tx) error {
			_, err := tx.ExecContext(ctx, text)
			for _, c := range conversions {
				if err == nil && c.Version == version {
					err = c.Run(ctx, tx)
				}
			}
			return err
		}}, nil))
	}
	return steps, err
}
