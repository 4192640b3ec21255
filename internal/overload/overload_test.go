package overload

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestLateWorkKeepsNewCallsOutForAMoment(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start = time.Now()
		var m Meter
		if m.Behind(maxDelay); m.Overloaded() {
			t.Error("a wait within the limit refuses calls")
		}
		if m.Behind(maxDelay + 1); !m.Overloaded() {
			t.Error("a wait past the limit refuses no call")
		}
		if time.Sleep(hold); m.Overloaded() || m.Refusals() != 1 {
			t.Errorf("afterwards, %d calls have been refused", m.Refusals())
		}
	})
}
