// Package database opens the node's store, migrates it, and gives two ways to write that return only
// after a durable commit: Batcher for streams of facts, and Table for settings that are read from memory.
package database

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"net/url"
	"strings"
)

// A Source says where a database is. Just one of its fields is set.
type Source struct {
	// Path is SQLite's file, and URL is PostgreSQL's address.
	Path, URL string
}

// UnmarshalText reads sqlite:PATH or postgres://USER:PASSWORD@HOST/NAME.
func (s *Source) UnmarshalText(text []byte) error {
	scheme, rest, _ := strings.Cut(string(text), ":")
	switch path := strings.TrimPrefix(rest, "//"); {
	case scheme == "sqlite" && path != "":
		*s = Source{Path: path}
	case scheme == "postgres" || scheme == "postgresql":
		if *s = (Source{URL: string(text)}); s.String() == "" {
			return errors.New("the PostgreSQL address is malformed: escape any / ? # or % in its password")
		}
	default:
		return errors.New("write it as sqlite:FILE or postgres://USER:PASSWORD@HOST/NAME")
	}
	return nil
}

// String names the database without any credentials.
func (s Source) String() string {
	if u, err := url.Parse(s.URL); err == nil && s.URL != "" {
		return "postgres://" + u.Host + u.Path
	}
	return s.Path
}

// A DB is an open database. SQL for it numbers its arguments, as $1, and must suit both engines.
type DB struct {
	writer, reader *sql.DB
	// cluster is nil for SQLite, which only one node uses.
	cluster *cluster
}

//go:embed migrations
var migrations embed.FS

// Open opens a database, with its tables made or migrated. A SQLite file is created if it is not there.
// One that a newer release has opened is refused untouched. onError hears when other nodes' changes cannot be read.
func Open(ctx context.Context, source Source, onError func(error)) (db *DB, err error) {
	if source.URL != "" {
		db, err = openPostgres(source.URL, onError)
	} else {
		db, err = openSQLite(source.Path)
	}
	if err == nil {
		if err = db.claim(ctx); err != nil {
			err = errors.Join(err, db.Close())
		}
	}
	if err != nil {
		return nil, fmt.Errorf("database %s: %w", source, err)
	}
	return db, nil
}

// Transact runs write in a transaction, and commits unless it fails.
func (db *DB) Transact(ctx context.Context, write func(*sql.Tx) error) error {
	tx, err := db.writer.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // does nothing after a commit
	if err := write(tx); err != nil {
		return err
	}
	return tx.Commit()
}

// Exclude waits until no other node's transaction holds a key, and holds it until this one ends.
func (db *DB) Exclude(ctx context.Context, tx *sql.Tx, key int64) (err error) {
	if db.cluster != nil { // on SQLite, all transactions take turns
		_, err = tx.ExecContext(ctx, `SELECT pg_advisory_xact_lock($1)`, key)
	}
	return err
}

// Change runs one statement, and reports whether it changed any row.
func (db *DB) Change(ctx context.Context, query string, args ...any) (bool, error) {
	result, err := db.writer.ExecContext(ctx, query, args...)
	if err != nil {
		return false, err
	}
	rows, err := result.RowsAffected()
	return rows > 0, err
}

// Prepare compiles a statement for use in transactions, through Tx.StmtContext.
func (db *DB) Prepare(ctx context.Context, query string) (*sql.Stmt, error) {
	return db.writer.PrepareContext(ctx, query)
}

// Rows returns the arguments of an INSERT of many rows. SQLite's have no numbers, since it searches for each.
func (db *DB) Rows(rows, columns int) string {
	all := make([]string, rows)
	for i := range all {
		row := make([]string, columns)
		for j := range row {
			if row[j] = "?"; db.cluster != nil {
				row[j] = fmt.Sprint("$", i*columns+j+1)
			}
		}
		all[i] = "(" + strings.Join(row, ", ") + ")"
	}
	return strings.Join(all, ", ")
}

// Reader returns the connections for queries, which never wait for a writer.
func (db *DB) Reader() *sql.DB { return db.reader }

// A Querier is a *sql.DB or a *sql.Tx.
type Querier interface {
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// Each calls scan for every row of a query's result.
func Each(ctx context.Context, q Querier, scan func(*sql.Rows) error, query string, args ...any) error {
	rows, err := q.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

// Secret returns the value stored under a name. If there is none, it stores and returns fresh.
func (db *DB) Secret(ctx context.Context, name string, fresh []byte) (value []byte, err error) {
	err = db.Transact(ctx, func(tx *sql.Tx) error {
		if _, err := tx.ExecContext(ctx, `INSERT INTO secrets VALUES ($1, $2) ON CONFLICT DO NOTHING`, name, fresh); err != nil {
			return err
		}
		return tx.QueryRowContext(ctx, `SELECT value FROM secrets WHERE name = $1`, name).Scan(&value)
	})
	return value, err
}

// Close closes the database.
func (db *DB) Close() error {
	db.cluster.close()
	return errors.Join(db.reader.Close(), db.writer.Close())
}
