package main

import (
	"testing"
	"time"

	"github.com/ginway/ginway/gin"
)

// A Begin that the network has duplicated, or a phone that uses a Call-ID again, makes two attempts with one callId.
func TestEachReportOfACallIDIsChargedOnce(t *testing.T) {
	p := &prepaid{
		credit: time.Minute, spent: map[gin.Address]time.Duration{}, reserved: map[string]time.Duration{},
		payers: map[string]gin.Address{}, reported: map[string]bool{},
	}
	call := gin.Request{CallID: "1", Called: "tel:+4570000001", Caller: "tel:+4520000001"}
	granted := func(want time.Duration) {
		t.Helper()
		response, err := p.Invoke(t.Context(), call)
		if err != nil || response.Elements[0].MaxDuration != want {
			t.Fatalf("got %+v and %v, want a limit of %s", response, err, want)
		}
	}
	granted(time.Minute)
	granted(time.Minute)
	dropped := gin.Report{ID: "a", CallID: call.CallID, Called: call.Called}
	talked := gin.Report{ID: "b", CallID: call.CallID, Called: call.Called, Seconds: 45}
	for _, report := range []gin.Report{dropped, talked, talked} {
		if err := p.Report(t.Context(), report); err != nil {
			t.Fatal(err)
		}
	}
	granted(15 * time.Second)
}
