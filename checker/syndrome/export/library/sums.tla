\* A value is a formal sum of writes: a function from their numbers to coefficients other than 0.
Initial == <<>>

Written(number) == number :> 1

WrittenLess(a, b) ==
    LET TermLess(s, t) == s[1] < t[1] \/ (s[1] = t[1] /\ s[2] < t[2])
    IN ListLess(Ascending(Pairs(a), TermLess), Ascending(Pairs(b), TermLess), TermLess)

\* An element of GF(p^m) is a polynomial, written as the digits of a number in base p.
FieldSum(code, a, b) ==
    LET p == code.prime
        RECURSIVE digits(_)
        digits(unit) == IF unit = code.field THEN 0 ELSE ((a \div unit + b \div unit) % p) * unit + digits(unit * p)
    IN IF p = code.field THEN (a + b) % p ELSE digits(1)

FieldProduct(code, a, b) ==
    LET log(x) == (CHOOSE i \in DOMAIN code.powers : code.powers[i] = x) - 1
    IN IF code.prime = code.field \/ a = 0 \/ b = 0 THEN (a * b) % code.field
       ELSE code.powers[((log(a) + log(b)) % (code.field - 1)) + 1]

PlusMultiple(code, sum, factor, value) ==
    Only({With([n \in DOMAIN s \cup DOMAIN v |-> FieldSum(code, Lookup(s, n, 0), FieldProduct(code, f, Lookup(v, n, 0)))],
               LAMBDA terms : [n \in {k \in DOMAIN terms : terms[k] # 0} |-> terms[n]])
          : s \in {sum}, f \in {factor}, v \in {value}})

Combination(code, factors, values) ==
    Loop(Zipped(factors, values), Initial, LAMBDA sum, term : PlusMultiple(code, sum, term[1], term[2]))

\* A symbol has a sum for each of its server's rows.
Encode(code, server, values) ==
    With(values, LAMBDA q : Mapped(code.rows[server + 1], LAMBDA row : Combination(code, row, q)))

Reencode(code, server, x, symbol, old, new) ==
    Mapped(Zipped(code.rows[server + 1], symbol), LAMBDA part :
           LET factor == part[1][x + 1]
           IN PlusMultiple(code, PlusMultiple(code, part[2], FieldProduct(code, code.prime - 1, factor), old), factor, new))

ObjectsAt(code, server) == code.objects_at[server + 1]

RecoverySets(code, x) == code.recovery_sets[x + 1]

DecodeSymbols(code, x, symbols) ==
    With(symbols, LAMBDA held :
         IF DOMAIN held \notin DOMAIN code.decoders[x + 1] THEN Fail("these servers are not a recovery set")
         ELSE Combination(code, code.decoders[x + 1][DOMAIN held],
                          Flattened(Mapped(Ascending(DOMAIN held, IntLess), LAMBDA server : held[server]))))
