package gin

import (
	"mime"
	"net/http"
	"slices"
	"strings"
)

// Revision 2 of GIN added Origin, the report operation, and an Element's fields from RoutingNumber on. Code that was
// generated from the WSDL of revision 1 may refuse a message that has any of them.
const (
	// revisionQuery ends the address in the WSDL, so a client that is generated from it says which revision it knows.
	revisionQuery = "revision=2"
	// revisionHeader is how a Client says so, since it leaves the URL as it is.
	revisionHeader = "Gin-Revision"
)

// ofFirstRevision reports whether a request may be from a client that was generated from the first WSDL: it names the
// SOAP action as such a client does, and shows no sign of knowing more.
func ofFirstRevision(r *http.Request, request *Request) bool {
	_, parameters, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	namesAction := parameters["action"] == invokeAction || strings.Trim(r.Header.Get("SOAPAction"), `"`) == invokeAction
	knowsMore := r.URL.Query().Has("revision") || r.Header.Get(revisionHeader) != "" || request.Origin != Origin{}
	return namesAction && !knowsMore
}

// inFirstRevision returns the response without the fields that the first WSDL lacks.
func (r *Response) inFirstRevision() Response {
	elements := slices.Clone(r.Elements)
	for i := range elements {
		e := &elements[i]
		e.RoutingNumber = ""
		e.MaxDuration = 0
		e.Report = false
		e.Unreachable = ""
		e.Strict = false
	}
	return Response{Elements: elements, Note: r.Note}
}
