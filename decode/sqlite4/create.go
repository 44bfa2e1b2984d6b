package sqlite4

import (
	"strings"

	"github.com/fmtfs/fmtfs/decode"
)

// affinity is the type that a column prefers. It may still hold any other.
type affinity uint8

const (
	noAffinity affinity = iota
	integerAffinity
	textAffinity
	realAffinity
	numericAffinity
)

func (a affinity) String() string {
	return [...]string{"none", "integer", "text", "real", "numeric"}[a]
}

func affinityOf(declaredType string) affinity {
	upper := upperASCII(declaredType)
	has := func(part string) bool { return strings.Contains(upper, part) }
	switch {
	case has("INT"):
		return integerAffinity
	case has("CHAR") || has("CLOB") || has("TEXT"):
		return textAffinity
	case has("BLOB") || upper == "":
		return noAffinity
	case has("REAL") || has("FLOA") || has("DOUB"):
		return realAffinity
	default:
		return numericAffinity
	}
}

type column struct {
	name         string
	declaredType string
	affinity     affinity
	defaultText  string // as written
	// fallback is the value in rows that are older than the column.
	fallback constant
}

// definition is what a CREATE TABLE statement says of its rows.
type definition struct {
	columns    []column
	primaryKey []string // empty if the key is a hidden row number
}

type createParser struct {
	*lexer
	definition
}

func parseCreate(sql string) (definition, *decode.Error) {
	p := createParser{lexer: newLexer(sql)}
	if !p.accept("CREATE") {
		return definition{}, p.unexpected("CREATE")
	}
	if p.is("VIRTUAL") {
		return definition{}, flaw(decode.ErrUnsupported, "it is a virtual table, whose rows only its module can give")
	}
	for p.isName() || p.is(".") {
		p.advance()
	}
	if !p.accept("(") {
		return definition{}, p.unexpected("a list of columns")
	}
	for more := true; more && !p.is("CONSTRAINT", "PRIMARY", "UNIQUE", "CHECK", "FOREIGN"); more = p.accept(",") {
		if err := p.column(); err != nil {
			return definition{}, err
		}
	}
	if len(p.columns) == 0 {
		return definition{}, p.unexpected("a column name")
	}
	err := p.tableConstraints()
	return p.definition, err
}

func (p *createParser) atItemEnd() bool { return p.kind == endToken || p.is(",", ")") }

func (p *createParser) column() *decode.Error {
	if !p.isName() {
		return p.unexpected("a column name")
	}
	if len(p.columns) == decode.MaxColumns {
		return flaw(decode.ErrLimit, "it has more than the limit of %d columns", decode.MaxColumns)
	}
	c := column{name: p.text}
	p.advance()
	for start := p.start; !p.atItemEnd() &&
		!p.is("CONSTRAINT", "PRIMARY", "NOT", "NULL", "UNIQUE", "CHECK", "DEFAULT", "COLLATE", "REFERENCES", "DEFERRABLE"); {
		p.skip()
		c.declaredType = p.sql[start:p.previous.end]
	}
	c.affinity = affinityOf(c.declaredType)
	for !p.atItemEnd() {
		switch {
		case p.accept("PRIMARY"):
			p.primaryKey = []string{c.name}
		case p.accept("ON"):
			// ON DELETE SET DEFAULT gives no default.
			if (p.accept("DELETE") || p.accept("UPDATE") || p.accept("INSERT")) && p.accept("SET") {
				p.accept("DEFAULT")
			}
		case p.accept("DEFAULT"):
			c.defaultText = p.defaultText()
		default:
			p.skip()
		}
	}
	if c.defaultText != "" {
		c.fallback = parseConstant(c.defaultText, c.affinity)
	}
	p.columns = append(p.columns, c)
	return nil
}

func (p *createParser) defaultText() string {
	start := p.start
	if p.is("+", "-") {
		p.advance()
	}
	if !p.atItemEnd() {
		p.skip()
	}
	return p.sql[start:max(start, p.previous.end)]
}

// tableConstraints reads up to the closing bracket. Commas between them are optional.
func (p *createParser) tableConstraints() *decode.Error {
	keyed := false
	for !p.is(")") {
		switch {
		case p.kind == endToken:
			return p.unexpected("a closing bracket")
		case !keyed && p.accept("PRIMARY"):
			if err := p.keyColumns(); err != nil {
				return err
			}
			keyed = true
		default:
			p.skip()
		}
	}
	return nil
}

func (p *createParser) keyColumns() *decode.Error {
	if !p.accept("KEY") || !p.accept("(") {
		return p.unexpected("the columns of the primary key")
	}
	unused := make(map[string]string, len(p.columns))
	for _, c := range p.columns {
		unused[upperASCII(c.name)] = c.name
	}
	p.primaryKey = nil
	for more := true; more; more = p.accept(",") {
		if !p.isName() {
			return p.unexpected("a column name")
		}
		if name, ok := unused[upperASCII(p.text)]; ok {
			p.primaryKey = append(p.primaryKey, name)
			delete(unused, upperASCII(p.text))
		}
		for !p.atItemEnd() {
			p.skip()
		}
	}
	if !p.accept(")") {
		return p.unexpected("a closing bracket")
	}
	return nil
}

func (p *createParser) unexpected(want string) *decode.Error {
	return flaw(decode.ErrDamaged, "its CREATE TABLE text has %.20q at byte %d, not %s", p.sql[p.start:], p.start, want)
}
