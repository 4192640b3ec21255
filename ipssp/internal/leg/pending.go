package leg

// A Pending leg stands for one that a look-up has yet to find.
type Pending struct {
	Port
	found Leg
}

// Dial starts the leg that was found, which speaks to the listener itself. The pending one must not be released.
func (p *Pending) Dial(dial Dialer, setup *Setup) { p.found = dial(setup, p.Listener) }

// Leg returns the leg that was found if there is one already, and else the pending one.
func (p *Pending) Leg() Leg {
	if p.found != nil {
		return p.found
	}
	return p
}

// Send declines offers until the leg is found.
func (p *Pending) Send(s Signal) {
	if p.found != nil {
		p.found.Send(s)
	} else if p.Admit(s) {
		p.DeclineOffers()
	}
}
