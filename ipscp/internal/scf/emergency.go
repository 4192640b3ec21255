package scf

import "github.com/ginway/ginway/ipscp/internal/host"

// noteEmergencyCall tells of those whom the emergency centre may call back: the calling number, and the holder of the
// mobile that dialled. A party who only forwarded the call is not one of them.
func (c *call) noteEmergencyCall() {
	if c.OnEmergency == nil {
		return
	}
	c.OnEmergency(c.caller)
	if c.query.Case == host.Originating {
		c.OnEmergency(c.query.Caller)
	}
}
