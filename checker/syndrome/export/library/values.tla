Fail(reason) == Assert(FALSE, reason)

Only(singleton) == CHOOSE x \in singleton : TRUE

\* A LET that evaluates its value just once. TLC evaluates a plain one at every use under ENABLED.
With(value, Body(_)) == CHOOSE result \in {Body(x) : x \in {value}} : TRUE

ForEach(S, Body(_)) == UNION {Body(x) : x \in S}

Some(x) == IF x = None THEN Fail("this is none, and a value is needed") ELSE x

The(S) == IF Cardinality(S) = 1 THEN Only(S) ELSE Fail("there is not exactly one value")

MemberOf(S, x) == IF x \in S THEN x ELSE Fail("there is no such member")

Abs(n) == IF n < 0 THEN -n ELSE n

FloorDiv(a, b) == IF b < 0 THEN (-a) \div (-b) ELSE a \div b

CeilDiv(a, b) == -FloorDiv(-a, b)

Modulo(a, b) == a - b * FloorDiv(a, b)

Image(f) == {f[x] : x \in DOMAIN f}

Lookup(f, key, default) == IF key \in DOMAIN f THEN f[key] ELSE default

Without(f, keys) == With(f, LAMBDA g : [key \in DOMAIN g \ keys |-> g[key]])

Pairs(f) == With(f, LAMBDA g : {<<key, g[key]>> : key \in DOMAIN g})

MapOf(pairs) ==
    With(pairs, LAMBDA P : [key \in {p[1] : p \in P} |-> The({p[2] : p \in {q \in P : q[1] = key}})])

SubsetsOfSize(S, size) == {T \in SUBSET S : Cardinality(T) = size}

\* Lists are sequences. The spec counts from 0, or from the end if the index is negative.
Position(q, i) ==
    IF i >= Len(q) \/ i < -Len(q) THEN Fail("the index is outside the list")
    ELSE IF i < 0 THEN Len(q) + i + 1 ELSE i + 1

IndexOf(q, x) ==
    With({i \in 1..Len(q) : q[i] = x}, LAMBDA S :
         IF S = {} THEN Fail("this is not in the list") ELSE (CHOOSE i \in S : \A j \in S : i <= j) - 1)

At(q, i) == With(q, LAMBDA r : r[Position(r, i)])

Clamp(q, i) == IF i < -Len(q) THEN 0 ELSE IF i < 0 THEN Len(q) + i ELSE IF i > Len(q) THEN Len(q) ELSE i

Slice(q, start, stop) == With(q, LAMBDA r : SubSeq(r, Clamp(r, start) + 1, Clamp(r, stop)))

SliceFrom(q, start) == With(q, LAMBDA r : SubSeq(r, Clamp(r, start) + 1, Len(r)))

Counting(start, stop) == [i \in 1..(stop - start) |-> start + i - 1]

Repeated(q, times) == [i \in 1..(Len(q) * times) |-> q[((i - 1) % Len(q)) + 1]]

Mapped(q, Item(_)) == With(q, LAMBDA r : [i \in 1..Len(r) |-> Item(r[i])])

Enumerated(q) == With(q, LAMBDA r : [i \in 1..Len(r) |-> <<i - 1, r[i]>>])

Zipped(p, q) ==
    IF Len(p) = Len(q) THEN [i \in 1..Len(p) |-> <<p[i], q[i]>>] ELSE Fail("the lists differ in length")

\* A for loop: Body takes what the loop has computed so far, and the next item.
Loop(items, start, Body(_, _)) ==
    LET RECURSIVE from(_, _, _)
        from(q, i, a) == IF i = Len(q) THEN Body(a, q[i])
                         ELSE CHOOSE last \in {from(q, i + 1, b) : b \in {Body(a, q[i])}} : TRUE
    IN CHOOSE last \in {IF Len(q) = 0 THEN a ELSE from(q, 1, a) : q \in {items}, a \in {start}} : TRUE

\* A for loop whose Body gives a set of outcomes.
LoopAll(items, start, Body(_, _)) ==
    UNION {LET after[i \in 0..Len(q)] == IF i = 0 THEN {start} ELSE UNION {Body(a, q[i]) : a \in after[i - 1]}
           IN after[Len(q)] : q \in {items}}

While(start, Test(_), Body(_)) ==
    LET RECURSIVE after(_)
        after(a) == IF Test(a) THEN Only({after(b) : b \in {Body(a)}}) ELSE a
    IN Only({after(a) : a \in {start}})

WhileAll(start, Test(_), Body(_)) ==
    LET RECURSIVE after(_)
        after(a) == IF Test(a) THEN UNION {after(b) : b \in Body(a)} ELSE {a}
    IN UNION {after(a) : a \in {start}}

Total(q) == Loop(q, 0, LAMBDA sum, n : sum + n)

Flattened(lists) == Loop(lists, <<>>, LAMBDA whole, q : whole \o q)

\* The members of a set, in no particular order.
Listed(S) ==
    LET RECURSIVE list(_)
        list(T) == IF Cardinality(T) < 2 THEN IF T = {} THEN <<>> ELSE <<Only(T)>>
                   ELSE CHOOSE q \in {Append(list(U), Only(T)) : U \in {T \ {Only(T)}}} : TRUE
    IN CHOOSE q \in {list(T) : T \in {S}} : TRUE

\* A bag maps each of its items to the number of copies.
BagOver(S, Item(_)) ==
    With({<<x, Item(x)>> : x \in S}, LAMBDA P :
         [item \in {p[2] : p \in P} |-> Cardinality({p \in P : p[2] = item})])

BagOf(f) == With(f, LAMBDA g : BagOver(DOMAIN g, LAMBDA key : g[key]))

BagListed(bag) == With(bag, LAMBDA b : Flattened(Mapped(Listed(DOMAIN b), LAMBDA x : [i \in 1..b[x] |-> x])))

\* The order of values, which decides min, max, sorted and the turns of a loop.
IntLess(a, b) == a < b

BoolLess(a, b) == ~a /\ b

ListLess(p, q, Less(_, _)) ==
    \E i \in 1..Len(q) : /\ i <= Len(p) + 1
                         /\ \A j \in 1..(i - 1) : p[j] = q[j]
                         /\ i > Len(p) \/ Less(p[i], q[i])

Ascending(S, Less(_, _)) == SortSeq(Listed(S), Less)

Least(S, Less(_, _)) == With(S, LAMBDA T : CHOOSE x \in T : \A y \in T : ~Less(y, x))

Greatest(S, Less(_, _)) == With(S, LAMBDA T : CHOOSE x \in T : \A y \in T : ~Less(x, y))

Smaller(a, b) == IF b < a THEN b ELSE a

Larger(a, b) == IF a < b THEN b ELSE a

\* The transitive closure of a set of pairs.
Closure(pairs) ==
    With(pairs, LAMBDA R :
         Loop(Listed({p[1] : p \in R}), R, LAMBDA C, middle :
              C \cup {<<p[1], q[2]>> : p \in {x \in C : x[2] = middle}, q \in {x \in C : x[1] = middle}}))

Components(vertices, edges) ==
    With(vertices, LAMBDA V :
    With(Closure(UNION {{e, <<e[2], e[1]>>} : e \in {x \in edges : x[1] \in V /\ x[2] \in V}}), LAMBDA C :
         {{w \in V : w = v \/ <<v, w>> \in C} : v \in V}))

SimplePaths(edges, start) ==
    LET RECURSIVE beyond(_, _)
        beyond(E, path) ==
            UNION {{longer} \cup beyond(E, longer) :
                   longer \in {Append(path, e[2]) : e \in {x \in E : x[1] = path[Len(path)] /\ x[2] \notin Image(path)}}}
    IN UNION {beyond(E, <<start>>) : E \in {edges}}

\* A fragment of an MDS code is symbolic: a node and the value that it holds a share of.
Decodable(code, fragments) ==
    Cardinality(fragments) >= code.k /\ Cardinality({each.value : each \in fragments}) = 1

DecodeFragments(code, fragments) ==
    IF Decodable(code, fragments) THEN Only(fragments).value ELSE Fail("these fragments do not decode")
