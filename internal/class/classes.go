package class

import (
	"context"
	"embed"
	"slices"

	"github.com/ginway/ginway/internal/database"
	"github.com/ginway/ginway/internal/subscriber"
)

//go:embed migrations
var migrations embed.FS

// Classes holds a node's classes. It is safe for concurrent use.
type Classes struct {
	table   *database.Table[Class]
	builtIn *Class
}

// Open reads the classes, with their table made or migrated.
func Open(ctx context.Context, db *database.DB) (*Classes, error) {
	if err := db.Migrate(ctx, "class", migrations); err != nil {
		return nil, err
	}
	table, err := database.OpenTable[Class](ctx, db, "classes", nil)
	if err != nil {
		return nil, err
	}
	return &Classes{table: table, builtIn: builtIn()}, nil
}

// Get returns a class, which must not be changed, or nil.
func (cs *Classes) Get(name string) *Class {
	c := cs.table.Get(name)
	if c == nil && name == Default {
		return cs.builtIn
	}
	return c
}

// Of returns a subscriber's class, which must not be changed. It is never nil.
func (cs *Classes) Of(s *subscriber.Subscriber) *Class {
	if c := cs.Get(s.Class); c != nil {
		return c
	}
	return cs.Get(Default)
}

// Names returns those of all classes, the default first.
func (cs *Classes) Names() []string {
	others := slices.DeleteFunc(cs.table.Keys(), func(name string) bool { return name == Default })
	return append([]string{Default}, others...)
}
