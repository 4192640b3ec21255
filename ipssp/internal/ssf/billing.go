package ssf

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"github.com/ginway/ginway/inap"
)

// billing gathers what the SCP says for the call's record (§11.19 and §11.29).
type billing struct {
	// records has the data of each logical call record. open has each party's place in it, counted from 1.
	records [][]byte
	open    [2]int
	// size counts the bytes in records.
	size int
	// rung says that there has been a destination.
	rung   bool
	advice []string
}

// The limits on what one call holds. An SCP may add to it with each grant.
const (
	maxRecords = 1024
	maxAdvice  = 16
	// These count the bytes of one record or advice, and of all the records.
	maxItemSize    = 1024
	maxRecordsSize = 16 << 10
)

var errBillingFull = fmt.Errorf("%w: the call's record has no more room", inap.TaskRefused)

// beginCalledLeg gives a follow-on destination a record of its own.
func (b *billing) beginCalledLeg() {
	if b.rung {
		b.open[inap.CalledLeg-inap.CallingLeg] = 0
	}
	b.rung = true
}

// furnish replaces a party's record, or adds to it. INAP does not say which, so there each is a record of its own.
func (b *billing) furnish(op inap.FurnishCharging, p inap.Protocol) error {
	open := &b.open[0]
	if op.Called {
		open = &b.open[inap.CalledLeg-inap.CallingLeg]
	}
	isNew := *open == 0 || p == inap.CS1
	data := slices.Clone(op.Data)
	if op.Append && !isNew {
		data = slices.Concat(b.records[*open-1], data)
	}
	size := b.size + len(data)
	if !isNew {
		size -= len(b.records[*open-1])
	}
	if len(data) > maxItemSize || size > maxRecordsSize || (isNew && len(b.records) == maxRecords) {
		return errBillingFull
	}
	b.size = size
	if isNew {
		b.records = append(b.records, nil)
		*open = len(b.records)
	}
	b.records[*open-1] = data
	return nil
}

// advise records an advice of charge. Neither SIP nor ITU's ISUP has a standard way to show one to a party.
// A long call keeps its first ones and its latest, since a refusal would take the grant in the same message with it.
func (b *billing) advise(op inap.SendCharging) error {
	switch {
	case op.Party != inap.CallingLeg && op.Party != inap.CalledLeg:
		return inap.UnknownLegID
	case len(op.Data)+len(op.Tariff) > maxItemSize:
		return errBillingFull
	}
	var parts []string
	for _, data := range [][]byte{op.Data, op.Tariff} {
		if len(data) > 0 {
			parts = append(parts, hex.EncodeToString(data))
		}
	}
	if op.Initial != nil {
		parts = append(parts, op.Initial.String())
	}
	if op.Later != nil {
		parts = append(parts, fmt.Sprintf("after %s %s", op.TariffSwitch, op.Later))
	}
	party := "caller"
	if op.Party == inap.CalledLeg {
		party = "callee"
	}
	b.advice = append(b.advice[:min(len(b.advice), maxAdvice-1)], party+": "+strings.Join(parts, ", "))
	return nil
}
