(* Runs the models on the vectors that vectors.py records from the Python and the C. *)
From Fetchbit Require Export Table Words.
Open Scope Z_scope.

(* A call, the source's bits and their number, and what the code did: its value, its last pool,
   the bits that it left and its spare pairs, or [] for an error. *)
Record vector := Vector { call : random (Z * state); source : Z; length : Z; expected : list Z }.

Definition replay v :=
  match on_bits (call v) (source v) (length v) with
  | Some (value, (p, spares), rest) =>
    [value; z p; m p; queue p; queued p; rest] ++ flat_map (fun '(z, m) => [z; m]) spares
  | None => []
  end.

(* The first vector that the model does not repeat, counted from `place`, and both results. *)
Fixpoint first_mismatch vectors (place : Z) :=
  match vectors with
  | [] => None
  | v :: rest =>
    if list_eq_dec Z.eq_dec (replay v) (expected v) then first_mismatch rest (place + 1)
    else Some (place, replay v, expected v)
  end.

Ltac agrees :=
  vm_compute;
  lazymatch goal with
  | |- Some (?place, ?model, ?code) = _ =>
    fail "vector" place "gives" model "in the model, but" code "in the code"
  | _ => reflexivity
  end.

Definition alone (r : random (Z * pool)) : random (Z * state) :=
  bind r (fun '(v, p) => Return (v, (p, []))).
Definition silent (p : pool) := alone (Return (0, p)).

Definition call_rotate s lane x := run s (Rotate lane (Done 0)) 0 1 x.
Definition call_lane_recycle s lane value size x := run s (Into lane size (Done 0)) value size x.
Definition call_lane_uniform s lane n x :=
  run s (Swap lane (Uniform n (Swap lane (Open Done)))) 0 1 x.

Definition call_bernoulli s numerator denominator p :=
  bind (run s (bernoulli numerator denominator) 0 1 (p, [])) (fun '(b, p) => Return (Z.b2z b, p)).

(* The fallback of vectors.py: it tosses a coin, and then accepts its value or starts again. *)
Definition toss value : caller (option Z) :=
  Bits 1 (Open (fun bit => Done (if bit =? 0 then Some (-1 - value) else None))).

Definition call_draw s entries p :=
  bind (run s (draw (depth s) entries toss 40) 0 1 (p, []))
       (fun '(r, p) => match r with Some k => Return (k, p) | None => Stuck end).

Definition call_c_uniform n z m :=
  bind (c_uniform n z m) (fun r => match r with Some r => alone (Return r) | None => Stuck end).
