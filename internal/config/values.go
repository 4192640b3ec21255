package config

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/ginway/ginway/isup"
)

// A Host is a domain name or an IP address.
type Host string

var domainName = regexp.MustCompile(`^[A-Za-z0-9_]([A-Za-z0-9_.-]*[A-Za-z0-9])?$`)

// UnmarshalText reads a host. An IPv6 address is kept in brackets, as SIP writes it.
func (h *Host) UnmarshalText(text []byte) error {
	s := string(text)
	bare := strings.Trim(s, "[]")
	switch ip, _ := netip.ParseAddr(bare); {
	case ip.Is6():
		s = "[" + ip.String() + "]"
	case ip.Is4() && bare == s: // as in most SIP messages, which need not wait for the pattern
	case !domainName.MatchString(s):
		return fmt.Errorf("%q is not a domain name or an IP address", text)
	}
	*h = Host(s)
	return nil
}

// A HostPort is an address to listen on.
type HostPort string

// UnmarshalText reads HOST:PORT. The host may be empty, for every interface.
func (h *HostPort) UnmarshalText(text []byte) error {
	_, port, err := net.SplitHostPort(string(text))
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return fmt.Errorf("%q is not HOST:PORT, such as 127.0.0.1:8080", text)
	}
	*h = HostPort(text)
	return nil
}

// An Endpoint is an IP address and a port.
type Endpoint struct{ netip.AddrPort }

// UnmarshalText reads IP:PORT.
func (e *Endpoint) UnmarshalText(text []byte) error {
	if err := e.AddrPort.UnmarshalText(text); err != nil || e.Port() == 0 || e.Addr().IsUnspecified() {
		return fmt.Errorf("%q is not a peer's IP:PORT, such as 127.0.0.1:20000", text)
	}
	return nil
}

// A SIPTransport is what carries SIP.
type SIPTransport string

// The transports, as a URI's transport parameter names them.
const (
	UDP SIPTransport = "udp"
	TCP SIPTransport = "tcp"
	TLS SIPTransport = "tls"
)

// DefaultPort returns the port of an address that names none.
func (t SIPTransport) DefaultPort() uint16 {
	if t == TLS {
		return 5061
	}
	return 5060
}

// A SIPAddress is a transport, a host and a port.
type SIPAddress struct {
	Transport SIPTransport
	Host      Host
	Port      uint16
}

// UnmarshalText reads TRANSPORT://HOST[:PORT].
func (a *SIPAddress) UnmarshalText(text []byte) error {
	bad := fmt.Errorf("%q is not a SIP address: write udp://HOST:PORT, or tcp:// or tls://", text)
	u, err := url.Parse(string(text))
	if err != nil || u.User != nil || strings.Trim(u.Path, "/") != "" {
		return bad
	}
	a.Transport = SIPTransport(u.Scheme)
	port := uint64(a.Transport.DefaultPort())
	if u.Port() != "" {
		port, err = strconv.ParseUint(u.Port(), 10, 16)
	}
	a.Port = uint16(port)
	if err != nil || a.Host.UnmarshalText([]byte(u.Hostname())) != nil || !slices.Contains([]SIPTransport{UDP, TCP, TLS}, a.Transport) {
		return bad
	}
	return nil
}

// HostPort returns the address without its transport.
func (a SIPAddress) HostPort() string { return string(a.Host) + ":" + strconv.Itoa(int(a.Port)) }

func (a SIPAddress) String() string { return string(a.Transport) + "://" + a.HostPort() }

// A URL is an http or https address.
type URL string

// UnmarshalText reads a URL.
func (u *URL) UnmarshalText(text []byte) error {
	parsed, err := url.Parse(string(text))
	if err != nil || (parsed.Scheme != "http" && parsed.Scheme != "https") || parsed.Host == "" {
		return errors.New("write it as http://HOST/PATH or https://HOST/PATH") // the text may hold a password
	}
	*u = URL(text)
	return nil
}

// Circuits is a set of circuits, in ascending order.
type Circuits []isup.CIC

// UnmarshalText reads numbers and ranges, such as 1-15,17-31.
func (c *Circuits) UnmarshalText(text []byte) error {
	*c = nil
	for part := range strings.SplitSeq(strings.ReplaceAll(string(text), "–", "-"), ",") {
		from, to, isRange := strings.Cut(part, "-")
		if !isRange {
			to = from
		}
		first, firstErr := strconv.ParseUint(strings.TrimSpace(from), 10, 12)
		last, lastErr := strconv.ParseUint(strings.TrimSpace(to), 10, 12)
		if firstErr != nil || lastErr != nil || first > last {
			return fmt.Errorf("%q is not a circuit or a range of them: write 1-15,17-31, within 0 to %d", strings.TrimSpace(part), isup.MaxCIC)
		}
		for cic := first; cic <= last; cic++ {
			*c = append(*c, isup.CIC(cic))
		}
		slices.Sort(*c)
		*c = slices.Compact(*c)
	}
	return nil
}

// An IP is one of this machine's addresses that peers can reach.
type IP struct{ netip.Addr }

// UnmarshalText reads an IP address.
func (ip *IP) UnmarshalText(text []byte) error {
	if err := ip.Addr.UnmarshalText(text); err != nil || !ip.IsValid() || ip.IsUnspecified() {
		return fmt.Errorf("%q is not the IP address of one interface, such as 127.0.0.1", text)
	}
	return nil
}

// Ports is a range of UDP ports. The zero range leaves the choice to the kernel.
type Ports struct{ First, Last uint16 }

// UnmarshalText reads FIRST-LAST.
func (p *Ports) UnmarshalText(text []byte) error {
	if _, err := fmt.Sscanf(strings.ReplaceAll(string(text), " ", "")+"\n", "%d-%d\n", &p.First, &p.Last); err != nil || p.First == 0 || p.First >= p.Last {
		return fmt.Errorf("%q is not a range of ports, such as 30000-31999", text)
	}
	return nil
}

// A Prefix is digits to put before a number.
type Prefix string

// UnmarshalText reads digits, * and #, perhaps after a plus sign.
func (p *Prefix) UnmarshalText(text []byte) error {
	if *p = Prefix(text); strings.Trim(strings.TrimPrefix(string(text), "+"), "0123456789*#") != "" {
		return fmt.Errorf("%q is not made of digits", text)
	}
	return nil
}

// A TimerName is an ISUP timer.
type TimerName isup.Timer

// UnmarshalText reads a name such as T7.
func (n *TimerName) UnmarshalText(text []byte) error {
	var names []string
	for t := range isup.TOutage + 1 {
		if t.Default() == 0 {
			continue
		}
		if names = append(names, t.String()); strings.EqualFold(string(text), t.String()) {
			*n = TimerName(t)
			return nil
		}
	}
	return errors.New("unknown timer: " + suggest("", names))
}

// An EndpointPattern gives the MGCP endpoint of each circuit.
type EndpointPattern string

// Name returns a circuit's endpoint. Circuits are taken as E1 spans of 32 timeslots, counted from 0.
func (p EndpointPattern) Name(cic isup.CIC) string {
	decimal := func(n isup.CIC) string { return strconv.Itoa(int(n)) }
	return strings.NewReplacer("{cic}", decimal(cic), "{cic:x}", strconv.FormatUint(uint64(cic), 16),
		"{span}", decimal(cic/32), "{span+1}", decimal(cic/32+1), "{timeslot}", decimal(cic%32)).Replace(string(p))
}

// UnmarshalText reads a pattern.
func (p *EndpointPattern) UnmarshalText(text []byte) error {
	if *p = EndpointPattern(text); p.Name(1) == p.Name(2) || !strings.Contains(p.Name(1), "@") || strings.ContainsAny(p.Name(1), "{} \t\r\n") {
		return fmt.Errorf("%q is not an endpoint pattern: write it as ds/e1-{span}/{timeslot}@mgw, or with {cic} or {cic:x}", text)
	}
	return nil
}

// A NumberRange is a run of numbers of equal length. The zero range has none.
type NumberRange struct{ First, Last uint64 }

// UnmarshalText reads +FIRST-+LAST.
func (r *NumberRange) UnmarshalText(text []byte) error {
	const most = 1_000_000
	_, err := fmt.Sscanf(strings.ReplaceAll(string(text), " ", "")+"\n", "+%d-+%d\n", &r.First, &r.Last)
	if err != nil || r.First == 0 || r.Last-r.First >= most || len(fmt.Sprint(r.First)) != len(fmt.Sprint(r.Last)) {
		return fmt.Errorf("%q is not a range of up to a million numbers, such as +4589000000-+4589000999", text)
	}
	return nil
}
