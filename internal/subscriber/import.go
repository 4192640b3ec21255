package subscriber

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/nyaruka/phonenumbers"

	"github.com/ginway/ginway/internal/api"
	"github.com/ginway/ginway/internal/refusal"
	"github.com/ginway/ginway/internal/sheet"
)

// columns gives each column of an import by its spellings.
var columns = map[string]string{
	"id": "id", "user": "id", "userid": "id", "username": "id", "login": "id",
	"name": "name", "fullname": "name", "displayname": "name",
	"number": "number", "phone": "number", "phonenumber": "number", "telephone": "number", "msisdn": "number",
	"password": "password", "zone": "zone", "timezone": "zone", "email": "email", "mail": "email", "emailaddress": "email",
	"imsi": "imsi",
}

// An Import is what a file would do to the directory.
type Import struct {
	Created int `json:"created"`
	Changed int `json:"changed"`
	// Sample holds the first rows as they were read, and Errors the first of the Wrong ones.
	Sample         []Form     `json:"sample"`
	Wrong          int        `json:"wrong"`
	Errors         []RowError `json:"errors"`
	IgnoredColumns []string   `json:"ignored_columns,omitempty"`
	Warning        string     `json:"warning,omitempty"`

	all []*Subscriber
}

// A RowError is the fault in one row.
type RowError struct {
	Row   int    `json:"row"`
	Error string `json:"error"`
}

const (
	maxSample = 20
	maxErrors = 100
	// maxImport is the size in bytes of the longest file.
	maxImport = 64 << 20
)

// Preview reads a CSV file of subscribers, and changes nothing.
func (d *Directory) Preview(file []byte) (*Import, error) {
	if len(file) > maxImport {
		return nil, refusal.Invalid("file", "it is over %d MB long", maxImport>>20)
	}
	table, err := sheet.Read(file, columns)
	if errors.Is(err, sheet.ErrNoNames) || (err == nil && !slices.Contains(table.Columns, "id") && !slices.Contains(table.Columns, "number")) {
		return nil, refusal.Invalid("file",
			"it needs a row that names its columns: id or number, and any of name, password, zone, email and imsi")
	} else if err != nil {
		return nil, refusal.Invalid("file", "%v", err)
	}
	im := &Import{Sample: []Form{}, Errors: []RowError{}, IgnoredColumns: table.Ignored}
	if table.Guessed {
		im.Warning = "the file is not Unicode, and was read as Windows-1252: if names look wrong, save it as CSV in UTF-8"
	}
	rows := map[ID]int{}
	for _, row := range table.Rows {
		s, err := d.readRow(table.Columns, row)
		if err == nil && rows[s.ID] != 0 {
			err = fmt.Errorf("id: row %d has %q too", rows[s.ID], s.ID)
		}
		if err != nil {
			im.Errors = append(im.Errors, RowError{row.Number, err.Error()})
			continue
		}
		if rows[s.ID], im.all = row.Number, append(im.all, s); d.Get(string(s.ID)) == nil {
			im.Created++
		}
		if len(im.Sample) < maxSample {
			im.Sample = append(im.Sample, s.Form())
		}
	}
	for i, err := range d.clashes(im.all) {
		if err != nil {
			im.Errors = append(im.Errors, RowError{rows[im.all[i].ID], err.Error()})
		}
	}
	slices.SortFunc(im.Errors, func(a, b RowError) int { return a.Row - b.Row })
	im.Changed, im.Wrong, im.Errors = len(im.all)-im.Created, len(im.Errors), im.Errors[:min(len(im.Errors), maxErrors)]
	return im, nil
}

// readRow leaves what the file has no column for as it is. A row with no ID is known by its number.
func (d *Directory) readRow(names []string, row sheet.Row) (*Subscriber, error) {
	if row.Error != nil {
		return nil, row.Error
	}
	cells := map[string]string{}
	for i, name := range names {
		cell, err := d.readCell(name, row.Cells[i])
		if err != nil {
			return nil, refusal.Invalid(name, "%v", err)
		}
		cells[name] = cell
	}
	if cells["id"] == "" && cells["number"] != "" {
		n, err := d.plan.ParseNumber(cells["number"])
		if err != nil {
			return nil, refusal.Invalid("number", "%v", err)
		}
		cells["id"] = string(cmp.Or(d.Find(d.plan.Parse(string(n))), &Subscriber{ID: ID(strings.TrimPrefix(string(n), "+"))}).ID)
	}
	f := cmp.Or(d.Get(cells["id"]), &Subscriber{}).Form()
	fields := map[string]*string{
		"id": &f.ID, "name": &f.Name, "number": &f.Number, "password": &f.Password, "zone": &f.Zone, "email": &f.Email,
		"imsi": &f.IMSI,
	}
	for name, field := range fields {
		if cell, ok := cells[name]; ok {
			*field = cell
		}
	}
	return d.Read(f)
}

// readCell undoes what a spreadsheet does to a cell that it takes for a number.
func (d *Directory) readCell(name, cell string) (_ string, err error) {
	if name == "id" || name == "number" || name == "imsi" {
		cell, err = sheet.Digits(cell)
	}
	if err == nil && name == "number" {
		return d.restorePlus(cell)
	}
	return cell, err
}

// restorePlus finds the digits that have lost their + or 00: they are too long for a national number, and
// fit an international one. With the node's own country code they can be nothing else. With another, they
// could be a slip of the hand too.
func (d *Directory) restorePlus(cell string) (string, error) {
	length := func(n string) phonenumbers.ValidationResult {
		parsed, err := phonenumbers.Parse(n, "")
		if err != nil {
			return phonenumbers.INVALID_COUNTRY_CODE
		}
		return phonenumbers.IsPossibleNumberWithReason(parsed)
	}
	national := d.plan.Parse(cell)
	switch international := "+" + national.Dialled; {
	case strings.Contains(cell, "+") || length(string(national.Number)) != phonenumbers.TOO_LONG || length(international) != phonenumbers.IS_POSSIBLE:
		return cell, nil
	case strings.HasPrefix(national.Dialled, string(d.plan.CountryCode)):
		return international, nil
	default:
		return "", fmt.Errorf("%s is too long for a national number: if the spreadsheet has dropped its plus, format the column as text, and type %s", cell, international)
	}
}

// Import saves every subscriber of a CSV file, or none.
func (d *Directory) Import(ctx context.Context, file []byte) (*Import, error) {
	im, err := d.Preview(file)
	if err != nil {
		return nil, err
	}
	if im.Wrong > 0 {
		var faults []string
		for _, e := range im.Errors {
			faults = append(faults, fmt.Sprintf("row %d: %s", e.Row, e.Error))
		}
		return nil, refusal.Invalid("file", "nothing was imported: %s", strings.Join(faults, "; "))
	}
	return im, d.Save(ctx, im.all...)
}

type importInput struct {
	Preview bool `query:"preview" doc:"Say what would happen, and change nothing"`
	RawBody []byte
}

func (d *Directory) importRoute(a *api.API) {
	api.Route(a, "POST /subscribers.csv", "Create or change subscribers from a CSV file: all or none", func(ctx context.Context, in *importInput) (*api.Reply[*Import], error) {
		if in.Preview {
			return api.OK(d.Preview(in.RawBody))
		}
		return api.OK(d.Import(ctx, in.RawBody))
	}, api.BodyLimit(maxImport))
}
