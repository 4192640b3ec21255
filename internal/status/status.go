// Package status is the shape of a running node's state, as the admin API, the console and the command
// line show it.
package status

import (
	"time"

	"github.com/ginway/ginway/isup"
)

// Node is the whole picture.
type Node struct {
	Version string    `json:"version"`
	Started time.Time `json:"started"`
	// Ready is what /readyz says. Why gives the reason if it is false.
	Ready         bool          `json:"ready"`
	Why           string        `json:"why,omitempty"`
	Links         []Link        `json:"links"`
	Destinations  []Destination `json:"destinations"`
	OpenDialogues int           `json:"open_dialogues"`
	// Dialogues describes at most a hundred of the open ones.
	Dialogues []Dialogue `json:"dialogues"`
	Trunks    []Trunk    `json:"trunks"`
	Usage     Usage      `json:"usage"`
}

// Usage counts what calls hold in a switch. With no calls, it soon falls to zero.
type Usage struct {
	Calls        int `json:"calls"`
	Dialogs      int `json:"sip_dialogs"`
	Transactions int `json:"sip_transactions"`
	Circuits     int `json:"circuits"`
	Media        int `json:"media"`
}

// A Link is an M3UA link.
type Link struct {
	Name     string `json:"name"`
	Role     string `json:"role"`
	Address  string `json:"address"`
	State    string `json:"state" enum:"down,inactive,pending,active"`
	Peers    []Peer `json:"peers"`
	Sent     uint64 `json:"sent"`
	Received uint64 `json:"received"`
}

// A Peer is one association of a link.
type Peer struct {
	Address string `json:"address"`
	State   string `json:"state"`
}

// A Destination is a point code that links reach.
type Destination struct {
	PointCode uint32   `json:"point_code"`
	Available bool     `json:"available"`
	Links     []string `json:"links"`
}

// A Dialogue is an open TCAP dialogue.
type Dialogue struct {
	Local   string    `json:"local_id"`
	Remote  string    `json:"remote_id"`
	State   string    `json:"state"`
	Peer    string    `json:"peer"`
	Context string    `json:"context"`
	Began   time.Time `json:"began"`
}

// A Trunk is a SIP or an ISUP trunk.
type Trunk struct {
	Name     string `json:"name"`
	Protocol string `json:"protocol" enum:"sip,isup"`
	Peer     string `json:"peer"`
	Up       bool   `json:"up"`
	// Circuits counts an ISUP trunk's by their State.
	Circuits map[string]int `json:"circuits,omitempty"`
}

// A Circuit is one of an ISUP trunk's.
type Circuit struct {
	CIC          isup.CIC `json:"cic"`
	Use          isup.Use `json:"use" enum:"idle,incoming,outgoing,releasing,resetting"`
	BlockedHere  bool     `json:"blocked_here"`
	BlockedThere bool     `json:"blocked_there"`
}

// State is the circuit's use, or "blocked" for an idle one that cannot be used.
func (c Circuit) State() string {
	if c.Use == isup.Idle && (c.BlockedHere || c.BlockedThere) {
		return "blocked"
	}
	return string(c.Use)
}
