package cluster

import (
	"encoding/binary"

	"github.com/ginway/ginway/isup"
	"github.com/ginway/ginway/sigtran/mtp3"
	"github.com/ginway/ginway/sigtran/sccp"
)

// ISUP returns the user part to bind in place of local. A message for a circuit that this node lacks goes
// to all the others, and the one that has the circuit takes it. So no node need know another's circuits.
func (r *Relay) ISUP(local mtp3.User) mtp3.User {
	if r == nil {
		return local
	}
	c := circuits{local, r, map[circuit]bool{}}
	for _, t := range r.config.Trunks {
		for _, cic := range t.Circuits {
			c.own[circuit{t.PointCode, cic}] = true
		}
	}
	r.take(mtp3.ISUP, func(m mtp3.Message) {
		if !c.foreign(m) {
			local.Transfer(m)
		}
	})
	return c
}

type circuit struct {
	exchange mtp3.PointCode
	cic      isup.CIC
}

type circuits struct {
	mtp3.User
	relay *Relay
	own   map[circuit]bool
}

func (c circuits) foreign(m mtp3.Message) bool {
	return len(m.Data) >= 2 && !c.own[circuit{m.OPC, isup.CIC(binary.LittleEndian.Uint16(m.Data)) & isup.MaxCIC}]
}

func (c circuits) Transfer(m mtp3.Message) {
	if c.foreign(m) {
		c.relay.passToAll(m)
	} else {
		c.User.Transfer(m)
	}
}

// SCCP returns the user part to bind in place of local. News of a remote subsystem comes once for the
// point code, and goes to every node. Otherwise one could wait for ever for an SSA that another has had.
func (r *Relay) SCCP(local mtp3.User) mtp3.User {
	if r == nil {
		return local
	}
	r.take(mtp3.SCCP, local.Transfer)
	return subsystems{local, r}
}

type subsystems struct {
	mtp3.User
	relay *Relay
}

func (s subsystems) Transfer(in mtp3.Message) {
	s.User.Transfer(in)
	if m, err := sccp.Decode(in.Data); err == nil && m.IsManagement() && !m.Type.Returned() {
		if report, err := sccp.DecodeManagement(m.Data); err == nil && (report.Type == sccp.SSA || report.Type == sccp.SSP) {
			s.relay.passToAll(in)
		}
	}
}
