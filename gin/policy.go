package gin

import "slices"

// A Policy judges the destinations that one party's settings choose. A service in this process gives one with its
// Response, and the Walk asks it at each destination that the response names.
type Policy interface {
	// Bind returns why the call may not go to a destination, or else the bond that it goes there under. That is nil
	// for a destination that the party has not chosen, such as their own address. Bind has no side effects.
	Bind(to Address) (Bond, error)
}

// A Bond is a party's responsibility for a call that they have sent on. It holds wherever the call goes from there.
type Bond interface {
	// Pass returns why the call may not go on to a later destination, or nil.
	Pass(to Address) error
	// Diverts reports whether the party has sent the call somewhere that its caller did not dial.
	Diverts() bool
}

// Attribute says whose choice the contacts of a redirection are. Their policy then judges them, whichever branch or
// graph of the call follows them.
func (w *Walk) Attribute(policy Policy, contacts ...Address) {
	if policy == nil {
		return
	}
	if w.shared.attributed == nil {
		w.shared.attributed = map[Address]Policy{}
	}
	w.shared.hasPolicy = true
	for _, contact := range contacts {
		w.shared.attributed[contact] = policy
	}
}

// Policy returns that of the graph which names the destination in hand, or nil.
func (w *Walk) Policy() Policy {
	if len(w.frames) == 0 {
		return w.forked
	}
	return w.frames[len(w.frames)-1].policy
}

// Bonds returns those that the call is under at the destination in hand, the earliest first.
func (w *Walk) Bonds() []Bond {
	if !w.shared.hasPolicy {
		return nil
	}
	var bonds []Bond
	for _, frames := range [][]frame{w.outer, w.frames} {
		for i := range frames {
			bonds = append(bonds, frames[i].bond)
		}
	}
	bonds = append(bonds, w.bond)
	return slices.DeleteFunc(bonds, func(b Bond) bool { return b == nil })
}

// Diverted reports whether some party's settings or redirection have sent the call to the destination in hand.
func (w *Walk) Diverted() bool { return slices.ContainsFunc(w.Bonds(), Bond.Diverts) }

// Judge returns the bond under which the call may go on to a destination of a policy's, or why it may not. The
// policy may be nil.
func (w *Walk) Judge(policy Policy, to Address) (Bond, error) {
	for _, earlier := range w.Bonds() {
		if err := earlier.Pass(to); err != nil {
			return nil, err
		}
	}
	if policy == nil {
		return nil, nil
	}
	return policy.Bind(to)
}

// policyFor returns the policy that judges an address which the graph in hand names.
func (w *Walk) policyFor(to Address) Policy {
	if policy := w.shared.attributed[to]; policy != nil {
		return policy
	}
	return w.Policy()
}

// admit judges the address in hand, and goes on to its services if it is allowed.
func (w *Walk) admit() Step {
	if !w.shared.hasPolicy {
		return w.resolve()
	}
	bond, err := w.Judge(w.policyFor(w.address), w.address)
	if err != nil {
		return Step{Action: Refused, Address: w.address, Reason: err}
	}
	w.bond = bond
	return w.resolve()
}

// MayRedirect reports whether the caller may be told to call an address themselves. They may not if a policy refuses
// it, or if a service there would take a party's diversion for the caller's own choice.
func (w *Walk) MayRedirect(to Address) bool {
	if !w.shared.hasPolicy {
		return true
	}
	bond, err := w.Judge(w.policyFor(to), to)
	if err != nil {
		return false
	}
	diverted := w.Diverted() || (bond != nil && bond.Diverts())
	if !diverted || w.lookup == nil {
		return true
	}
	return !slices.ContainsFunc(w.lookup(to), func(i Invocation) bool { return i.DialledOnly })
}

// keepsRedirection notes whose choice the contacts of an End are, and reports whether any is not for the caller.
func (w *Walk) keepsRedirection(contacts []Address) bool {
	keeps := false
	for _, contact := range contacts {
		w.Attribute(w.policyFor(contact), contact)
		keeps = keeps || !w.MayRedirect(contact)
	}
	return keeps
}
