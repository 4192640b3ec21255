package database

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"

	"modernc.org/sqlite"
)

func openSQLite(path string) (*DB, error) {
	// Creating the file here explains a missing directory better than SQLite does.
	if err := createPrivate(path); err != nil && !errors.Is(err, fs.ErrExist) {
		return nil, err
	}
	_, _ = sqlite.Fdatasync(true) // a commit need not wait for the file's times; where there is no such call, it does
	name, err := sqliteName(path)
	// With synchronous FULL, a commit returns only when the log is on disk.
	// The commit that brings the log to 300 pages copies it into the database. So that stall is short, and the
	// log is written over in place, which needs no commit of the file system's own journal.
	writer, writerErr := sql.Open("sqlite", name+"&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)&_txlock=immediate&_pragma=wal_autocheckpoint(300)")
	reader, readerErr := sql.Open("sqlite", name+"&_pragma=query_only(1)")
	if err := cmp.Or(err, writerErr, readerErr); err != nil {
		return nil, err
	}
	writer.SetMaxOpenConns(1) // SQLite takes one writer at a time
	reader.SetMaxOpenConns(4)
	return &DB{writer: writer, reader: reader}, nil
}

func createPrivate(path string) error {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	return file.Close()
}

func sqliteName(path string) (string, error) {
	path, err := filepath.Abs(path)
	return "file:" + (&url.URL{Path: filepath.ToSlash(path)}).EscapedPath() + "?_pragma=busy_timeout(5000)", err
}

// Backup writes a SQLite database, as it is at one moment, to a new file. A node may be using it.
func Backup(ctx context.Context, source Source, to string) error {
	if source.URL != "" {
		return errors.New("this database is PostgreSQL: back it up with pg_dump")
	}
	if _, err := os.Stat(source.Path); err != nil {
		return err
	}
	name, err := sqliteName(source.Path)
	db, openErr := sql.Open("sqlite", name+"&mode=ro&_pragma=synchronous(FULL)")
	if err := cmp.Or(err, openErr); err != nil {
		return err
	}
	defer func() { _ = db.Close() }()
	if err := createPrivate(to); err != nil {
		return err
	}
	if _, err := db.ExecContext(ctx, `VACUUM INTO $1`, to); err != nil {
		return errors.Join(fmt.Errorf("copying %s: %w", source, err), os.Remove(to))
	}
	return nil
}
