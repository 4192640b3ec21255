package host

import (
	"context"
	"fmt"

	"github.com/ginway/ginway/gin"
)

// Report hands over a report for a service. It returns at once.
func (h *Host) Report(name string, r gin.Report) {
	e := h.find(name)
	if e == nil {
		return
	}
	if reporter, ok := e.Service.(gin.Reporter); ok {
		go func() {
			if err := reporter.Report(context.Background(), r); err != nil {
				h.discard(fmt.Errorf("%s: %w", name, err))
			}
		}()
	}
}
