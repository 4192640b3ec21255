package gin

import "slices"

// spelling returns the one spelling that the lookup gives an address, or the address itself if it passes no service.
func (l Lookup) spelling(a Address) Address {
	if l == nil {
		return a
	}
	for _, invocation := range l(a) {
		if invocation.Called != "" {
			return invocation.Called
		}
	}
	return a
}

// isAlias reports whether the frame's graph is an Alias service's.
func (f frame) isAlias() bool {
	return len(f.elements) > 0 && len(f.invoked) > 0 && f.invoked[len(f.invoked)-1].Alias
}

// isSpelt reports whether the address in hand is one for Walk.Spelt: an Alias service has named it, and no other
// service has sent the call on.
func (w *Walk) isSpelt() bool {
	hasAlias := slices.ContainsFunc(w.frames, frame.isAlias) || slices.ContainsFunc(w.outer, frame.isAlias)
	if w.Spelt == nil || !hasAlias {
		return false
	}
	address := w.Spelt.spelling(w.address)
	if slices.ContainsFunc(w.via(), func(h Hop) bool { return h.From != address }) {
		return false
	}
	var named []Address
	for _, f := range slices.Concat(w.outer, w.frames) {
		if f.isAlias() {
			end, _ := f.at.ID.End()
			named = slices.Concat(named, []Address{f.at.ID}, f.at.Also, end.Contacts)
		}
	}
	return slices.ContainsFunc(named, func(a Address) bool { return w.Spelt.spelling(a) == address })
}
