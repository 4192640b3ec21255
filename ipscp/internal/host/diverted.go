package host

import "github.com/ginway/ginway/gin"

// arrivesDiverted reports whether a request from the web is for a call that a party has diverted. GIN does not tell
// a forward from a translation, so this goes by the addresses that the call was sent on from.
func (h *Host) arrivesDiverted(r *gin.Request) bool {
	for _, from := range []gin.Address{r.Redirecting, r.OriginalCalled} {
		if from == "" || from == r.Called {
			continue
		}
		a := h.config.Numbering.Parse(string(from))
		if h.Subscribers.Find(a) != nil {
			return true
		}
		// Another node's switch, which names its network, may have routing that this node does not know.
		if r.Network == "" && len(h.LookupFor(Query{Dialled: a}, a)) == 0 {
			return true
		}
	}
	return false
}
