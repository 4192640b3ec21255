package ipscp

import (
	"bytes"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

const (
	// maxScrapes is how many requests may gather metrics at once.
	maxScrapes = 4
	// scrapeTimeout is how long a client has to read them.
	scrapeTimeout = 10 * time.Second
)

// metrics serves a registry. It sends only once it has gathered, so that a client that does not read keeps no
// other from its turn.
func metrics(registry prometheus.Gatherer) http.HandlerFunc {
	gather := promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes})
	return func(w http.ResponseWriter, r *http.Request) {
		held := &heldBody{ResponseWriter: w}
		gather.ServeHTTP(held, r)
		_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(scrapeTimeout)) // else the server's own holds
		_, _ = held.body.WriteTo(w)                                                       // the client has gone
	}
}

// A heldBody keeps a response's body in memory.
type heldBody struct {
	http.ResponseWriter
	body bytes.Buffer
}

func (h *heldBody) Write(p []byte) (int, error) { return h.body.Write(p) }
