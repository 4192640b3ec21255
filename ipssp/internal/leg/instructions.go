package leg

import (
	"cmp"
	"strings"

	"github.com/ginway/ginway/internal/number"
	"github.com/ginway/ginway/internal/ss7number"
	"github.com/ginway/ginway/isup"
)

// Instructions are what an SCP has said of how a call is to go on.
type Instructions struct {
	// Routed is nil unless the SCP's destination is to go in an IAM exactly as it was given.
	Routed *Routed
	// Headers go in the INVITE to any SIP callee.
	Headers Headers
	// Quiet says that no announcement is to be played if the call fails.
	Quiet bool
	// NoDiversion says that a called subscriber may not send the call on. Diverted counts the diversions before.
	NoDiversion bool
	Diverted    int
	// ClosedGroup says that the call may go only where its IAM goes, since that names its closed user group.
	ClosedGroup bool
}

// Instructed returns the setup's instructions, which may be the zero value.
func (s *Setup) Instructed() Instructions {
	if s.Instructions == nil {
		return Instructions{}
	}
	return *s.Instructions
}

// Routed is a called party number that says more than an address can: it has a routing number, or a special nature.
type Routed struct {
	// To is the address that it stands for. A call that is sent anywhere else leaves it behind.
	To     number.Address
	Number isup.Number
	// Directory is who is called, if Number holds only a routing number. It is otherwise nil.
	Directory *isup.Number
}

func (r *Routed) write(plan number.Plan) (*isup.Number, isup.Parameters) {
	var ps isup.Parameters
	if routing := r.To.Routing; routing != nil {
		ps = writeCarrier(plan, routing.Carrier)
		if !routing.Number.IsZero() {
			ps = with(ps, isup.CodePortabilityForward, isup.QueriedPorted)
		}
	}
	if r.Directory != nil {
		ps = with(ps, isup.CodeCalledDirectoryNumber, r.Directory)
	}
	return new(r.Number), ps
}

// ReadDestination returns where an SCP's destination sends a call that was for another address, or for the same one.
// Routed is nil for a plain E.164 number.
func ReadDestination(plan number.Plan, n isup.Number, called number.Address) (number.Address, *Routed) {
	if !holdsRoutingNumber(n) {
		to := readCalled(plan, &isup.IAM{Called: n})
		if to.Identity() == called.Identity() {
			to = called // with any routing that it came with
		}
		isPlain := n.Nature == isup.Subscriber || n.Nature == isup.National || n.Nature == isup.International
		if isPlain && n.Plan <= isup.PlanE164 {
			return to, nil
		}
		return to, &Routed{To: to, Number: n}
	}

	r := &Routed{Number: n}
	routing := &number.Routing{Dipped: true}
	directory := cmp.Or(ss7number.Called(plan, called), &isup.Number{})
	prefix, endsWithCalled := strings.CutSuffix(n.Digits, directory.Digits)
	split := plan.Portability.RoutingDigits
	switch {
	case endsWithCalled && prefix != "" && directory.Digits != "":
		r.To = called
		n.Digits = prefix
	case n.Nature == isup.NationalRouting || n.Nature == isup.NetworkSpecificRouting:
		r.To = called
		r.Directory = ss7number.Called(plan, called)
		if r.Directory != nil {
			r.Directory.Flag = true // as Q.763 §3.86 has it
		}
	case split > 0 && split < len(n.Digits):
		r.To = plan.FromNetwork(number.Nature(isup.National), n.Digits[split:])
		n.Digits = n.Digits[:split]
	default: // the digits are all that is known of who is called
		r.To = plan.FromNetwork(number.Concatenated, n.Digits)
		r.To.Dialled = n.Digits
		routing.Nature = number.Concatenated
	}
	routing.Number = routingNumber(plan, n)
	r.To.Routing = routing
	return r.To, r
}

// holdsRoutingNumber reports whether a called number's nature or its hexadecimal digits mark a routing number.
// In one of unknown nature, B and C are the keys * and #.
func holdsRoutingNumber(n isup.Number) bool {
	letters := "ABCDE"
	if n.Nature == isup.UnknownNature {
		letters = "ADE"
	}
	byNature := n.Nature >= isup.NationalRouting && n.Nature <= isup.ConcatenatedRouting
	return byNature || strings.ContainsAny(n.Digits, letters)
}
