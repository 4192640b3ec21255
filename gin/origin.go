package gin

import "strconv"

// Origin is what the network said of a call. A front end leaves out what it does not know.
type Origin struct {
	// ServiceKey is that of the switch's InitialDP. Zero is a key like any other.
	ServiceKey *int32 `json:"serviceKey,omitempty"`
	// DetectionPoint is where the call met its trigger.
	DetectionPoint DetectionPoint `json:"detectionPoint,omitempty"`
	// IMSI is that of the served subscriber: the caller, or the called party at a terminating point, or the
	// party who forwarded the call.
	IMSI string `json:"imsi,omitempty"`
	// Location is a number that stands for where the served subscriber is, or else the caller.
	Location Address `json:"location,omitempty"`
	// Redirecting is the last party that sent the call on.
	Redirecting Address `json:"redirecting,omitempty"`
	// Category is the kind of line that calls.
	Category Category `json:"category,omitempty"`
}

// fields lists the origin as the schema orders it.
func (o *Origin) fields() []field {
	key := ""
	if o.ServiceKey != nil {
		key = strconv.Itoa(int(*o.ServiceKey))
	}
	return []field{
		{"serviceKey", key}, {"detectionPoint", string(o.DetectionPoint)}, {"imsi", o.IMSI},
		{"location", string(o.Location)}, {"redirecting", string(o.Redirecting)}, {"category", string(o.Category)},
	}
}

// A DetectionPoint is a point of the call model, by the name that a trigger's "at" gives it: collected_info,
// term_attempt_authorized, t_busy and so on.
type DetectionPoint string

// A Category is the calling party's category: one of the names below, or else its ISUP code in decimal.
type Category string

// The categories that have names. They are those of SIP's cpc parameter.
const (
	Ordinary       Category = "ordinary"
	Operator       Category = "operator"
	PriorityCaller Category = "priority"
	DataCall       Category = "data"
	TestCall       Category = "test"
	Payphone       Category = "payphone"
)

// CategoryOf returns the category with a code of Q.763 §3.11. It is empty for 0, which means unknown.
func CategoryOf(code uint8) Category {
	switch code {
	case 0:
		return ""
	case 1, 2, 3, 4, 5: // one for each language
		return Operator
	case 10:
		return Ordinary
	case 11:
		return PriorityCaller
	case 12:
		return DataCall
	case 13:
		return TestCall
	case 15:
		return Payphone
	}
	return Category(strconv.Itoa(int(code)))
}
