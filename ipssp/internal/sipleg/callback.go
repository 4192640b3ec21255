package sipleg

import (
	"slices"
	"strings"

	"github.com/ginway/ginway/ipssp/internal/leg"
	"github.com/ginway/ginway/ipssp/internal/sipstack"
)

// psapCallback is the Priority that marks an emergency centre's call back (RFC 7090).
const psapCallback = "psap-callback"

func isPriority(h leg.Header) bool { return strings.EqualFold(h.Name, "Priority") }

// readCallback believes the mark from a trunk or another node. It removes a phone's, so that no service and no
// callee takes that for the network's word.
func readCallback(p peer, m *sipstack.Message, s *leg.Setup) {
	if !m.Lists("Priority", psapCallback) {
		return
	}
	if p.trunk != nil || p == otherNode {
		s.Callback = true
		return
	}
	s.Headers = slices.DeleteFunc(s.Headers, isPriority)
	if s.Details != nil {
		s.Details.Priority = ""
	}
}
