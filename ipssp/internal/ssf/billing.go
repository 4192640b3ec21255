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
	// rung says that there has been a destination.
	rung   bool
	advice []string
}

// The limits on one call's records and advice, and on the bytes in each.
const (
	maxBillingItems = 16
	maxBillingSize  = 1024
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
	if len(data) > maxBillingSize || (isNew && len(b.records) == maxBillingItems) {
		return errBillingFull
	}
	if isNew {
		b.records = append(b.records, nil)
		*open = len(b.records)
	}
	b.records[*open-1] = data
	return nil
}

// advise records an advice of charge. Neither SIP nor ITU's ISUP has a standard way to show one to a party.
func (b *billing) advise(op inap.SendCharging) error {
	switch {
	case op.Party != inap.CallingLeg && op.Party != inap.CalledLeg:
		return inap.UnknownLegID
	case len(b.advice) == maxBillingItems || len(op.Data)+len(op.Tariff) > maxBillingSize:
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
	b.advice = append(b.advice, party+": "+strings.Join(parts, ", "))
	return nil
}
