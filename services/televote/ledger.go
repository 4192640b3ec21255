package televote

import (
	"context"
	"database/sql"
	"fmt"
	"sync"
	"time"

	"github.com/ginway/ginway/internal/database"
)

// A ledger is this node's copy of the pages that tell who has voted in a poll. Pages are only ever added, so
// a commit costs the same however many voters there are.
type ledger struct {
	poll pollID
	// used is when the ledger last had a ballot. The shelf's lock guards it.
	used time.Time

	mu       sync.Mutex
	pages    int64
	register *register
}

const selectPages = `SELECT page, entries FROM televote_ledger WHERE poll = $1 AND page > $2 ORDER BY page`

// catchUp reads the pages that the register lacks, with a statement of selectPages. The lock is held.
func (l *ledger) catchUp(ctx context.Context, pages *sql.Stmt) error {
	rows, err := pages.QueryContext(ctx, int64(l.poll), l.pages)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		var number int64
		var entries sql.RawBytes
		if err := rows.Scan(&number, &entries); err != nil {
			return err
		}
		if err := l.register.read(page(entries)); err != nil {
			return fmt.Errorf("poll %d, page %d: %w", l.poll, number, err)
		}
		l.pages = number
	}
	return rows.Err()
}

const (
	// tendEvery is how often a node reads what others have written, so that its own next vote has little to read.
	tendEvery = 10 * time.Second
	// keepClosed is how long a closed poll's ledger stays in memory after a late call.
	keepClosed = 10 * time.Minute
)

// A shelf holds the ledgers of the polls that have not closed, and of those that still get calls.
type shelf struct {
	pages *sql.Stmt
	// wanted lists the polls that have not closed.
	wanted func() []pollID

	mu      sync.Mutex
	ledgers map[pollID]*ledger
}

func openShelf(ctx context.Context, db *database.DB, wanted func() []pollID) (s *shelf, err error) {
	s = &shelf{wanted: wanted, ledgers: map[pollID]*ledger{}}
	if s.pages, err = db.Reader().PrepareContext(ctx, selectPages); err != nil {
		return nil, err
	}
	return s, s.tend(ctx, time.Now())
}

// take returns a poll's ledger, which may be behind.
func (s *shelf) take(poll pollID, now time.Time) *ledger {
	s.mu.Lock()
	defer s.mu.Unlock()
	l := s.ledgers[poll]
	if l == nil {
		l = &ledger{poll: poll, register: newRegister(callsKept)}
		s.ledgers[poll] = l
	}
	l.used = now
	return l
}

// tend brings the wanted ledgers up to date, and forgets those that are no longer used.
func (s *shelf) tend(ctx context.Context, now time.Time) error {
	for _, poll := range s.wanted() {
		l := s.take(poll, now)
		l.mu.Lock()
		err := l.catchUp(ctx, s.pages)
		l.mu.Unlock()
		if err != nil {
			return fmt.Errorf("reading the voters: %w", err)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for poll, l := range s.ledgers {
		if now.Sub(l.used) > keepClosed {
			delete(s.ledgers, poll)
		}
	}
	return nil
}

func (s *shelf) tendRegularly(ctx context.Context, onError func(error)) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(tendEvery):
		}
		// Votes wait for a ledger that is being read, and a server that is lost may never answer.
		reading, cancel := context.WithTimeout(ctx, tendEvery/2)
		if err := s.tend(reading, time.Now()); err != nil && ctx.Err() == nil {
			onError(err)
		}
		cancel()
	}
}
