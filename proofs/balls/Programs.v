(* The programs of exact/doubles.py. traced.py has Coq compare each with the code's trace. *)
From Fetchbit Require Export Constants.

(* `exact` is `is_exact`: the radius is the constant 0, and the steps that would read it are left
   out. *)
Record ball := Ball { mid : R; rough : R; roundings : nat; exact : bool }.

(* An operation gives a ball, and a list of its divisors and of the tests of its domain. If any of
   those is 0, the machine's radius is infinite or NaN. *)
Definition result := (ball * list R)%type.

Definition radius a :=
  match roundings a with O => rough a | n => rough a ⊗ allowance (n + 1) end.

Definition reach a := (Rabs (mid a) ⊗ u ⊕ rough a) ⊗ allowance (roundings a + 5) ⊕ tiny.
Definition lower a := if exact a then mid a else mid a ⊖ reach a.
Definition upper a := if exact a then mid a else mid a ⊕ reach a.

Definition summed total a b : result :=
  let own := Rabs total ⊗ u in
  let all := match exact a, exact b with
             | true, true => own
             | true, false => own ⊕ rough b
             | false, true => own ⊕ rough a
             | false, false => own ⊕ (rough a ⊕ rough b)
             end in
  (Ball total all (Nat.max (roundings a) (roundings b) + 3) false, []).

Definition ball_add a b := summed (mid a ⊕ mid b) a b.
Definition ball_sub a b := summed (mid a ⊖ mid b) a b.

Definition ball_mul a b : result :=
  let product := mid a ⊗ mid b in
  let own := Rabs product ⊗ u ⊕ tiny in
  let with_b := if exact b then own else Rabs (mid a) ⊗ rough b ⊕ own in
  let size_b := if exact b then Rabs (mid b) else Rabs (mid b) ⊕ rough b in
  let all := if exact a then with_b else size_b ⊗ rough a ⊕ with_b in
  (Ball product all (roundings a + roundings b + 5) false, []).

Definition ball_truediv a b : result :=
  let quotient := mid a ⊘ mid b in
  let own := Rabs quotient ⊗ u ⊕ tiny in
  let count := (roundings a + roundings b + 9)%nat in
  if (exact a && exact b)%bool then (Ball quotient own count false, [mid b]) else
  let spread := if exact b then rough a
                else (Rabs quotient ⊕ tiny) ⊗ rough b ⊕
                    (if exact a then tiny else rough a ⊕ tiny) in
  let divisor := Rmax (if exact b then Rabs (mid b) else Rabs (mid b) ⊖ radius b) 0 in
  (Ball quotient (spread ⊘ divisor ⊕ own) count false, [mid b; divisor]).

Definition ball_sqrt a : result :=
  let root := rnd (sqrt (mid a)) in
  let count := (roundings a + 5)%nat in
  if exact a then (Ball root (root ⊗ u) count false, []) else
  let divisor := root ⊗ select (at_most (radius a ⊗ 256) (mid a))
      (dyadic 8962163258467287 (-52)) 1 in
  (Ball root (rough a ⊘ divisor ⊕ root ⊗ u) count false, [divisor; at_most (radius a) (mid a)]).

(* `_reduced`, in its parts. *)
Definition clipped x := Rmin (Rmax x (-700)) 709.
Definition doublings x := floor (x ⊗ INVERSE_LN2 ⊕ two (-1)).
Definition remainder x k := k ⊗ MINUS_LN2_TAIL ⊕ (k ⊗ MINUS_LN2_HEAD ⊕ x).
Definition near_expm1 t := t ⊗ t ⊗ polynomial t EXP_SERIES ⊕ t.
Definition fraction x := near_expm1 (remainder (clipped x) (doublings (clipped x))).
Definition power x := power_of_two (doublings (clipped x)).

Definition exp_mid x := (fraction x ⊕ 1) ⊗ power x.
Definition expm1_mid x := fraction x ⊗ power x ⊕ (power x ⊖ 1).

Definition exponential a value own : result :=
  let inside := at_most (mid a) 709 in
  if exact a then (Ball value own 10 false, [inside]) else
  let r := radius a in
  (Ball value ((r ⊗ r ⊕ r) ⊗ exp_mid (mid a) ⊕ own) 10 false,
   [inside ⊗ Rmax (at_most r 1) (less (mid a ⊕ r) (-701))]).

Definition ball_exp a :=
  exponential a (exp_mid (mid a)) (exp_mid (mid a) ⊗ dyadic 3 (-53) ⊕ tiny).
Definition ball_expm1 a :=
  exponential a (expm1_mid (mid a)) (Rabs (expm1_mid (mid a)) ⊗ dyadic 3 (-52) ⊕ tiny).

Definition exp_above x :=
  let least := Rmax x (-700) in
  let k := doublings least in
  (polynomial (k ⊗ MINUS_LN2 ⊕ least) QUICK_SERIES ⊗ power_of_two k, [at_most x 700]).

(* `_logarithm`. *)
Definition near_atanh s := s ⊗ (s ⊗ s) ⊗ polynomial (s ⊗ s) LOG_SERIES ⊕ (s ⊕ s).
Definition logarithm difference total exponent := exponent ⊗ LN2 ⊕ near_atanh (difference ⊘ total).

Definition binade x := exponent_of (x ⊗ ROOT2).
Definition log_mid x := let near :=
  power_of_two (binade x) in logarithm (x ⊖ near) (x ⊕ near) (binade x).
Definition log_over_mid a b :=
  let near := b ⊗ power_of_two (binade (a ⊘ b)) in logarithm (a ⊖ near) (a ⊕ near) (binade (a ⊘ b)).
Definition log1p_mid x :=
  let near := power_of_two (binade (x ⊕ 1)) in
  logarithm (x ⊕ (1 ⊖ near)) (x ⊕ (near ⊕ 1)) (binade (x ⊕ 1)).

Definition log_own value := Rabs value ⊗ dyadic 5 (-52) ⊕ tiny.

(* What a ball's radius adds to a logarithm's, if the argument's midpoint is at least `least`. *)
Definition log_divisor least a := Rmax (least ⊖ radius a) 0.
Definition log_spread least a own := if exact a then own else rough a ⊘ log_divisor least a ⊕ own.
Definition log_needs least a := if exact a then [] else [log_divisor least a].

Definition ball_log a : result :=
  let x := mid a in
  (Ball (log_mid x) (log_spread x a (log_own (log_mid x))) (Nat.max (roundings a) 0 + 6) false,
   x ⊕ power_of_two (binade x) :: log_needs x a ++ [at_most tiny x ⊗ at_most x (two 1000)]).

Definition ball_log_over a b : result :=
  let x := mid a in let y := mid b in
  (Ball (log_over_mid x y) (log_spread y b (log_spread x a (log_own (log_over_mid x y))))
        (Nat.max (roundings a) (roundings b) + 6) false,
   y :: x ⊕ y ⊗ power_of_two (binade (x ⊘ y)) :: log_needs x a ++ log_needs y b ++
   [at_most tiny (Rmin (Rmin x y) (x ⊘ y)) ⊗ at_most (Rmax (Rmax x y) (x ⊘ y)) (two 1000)]).

Definition ball_log1p a : result :=
  let x := mid a in
  let least := (x ⊕ 1) ⊗ dyadic 2251799813685247 (-51) in
  (Ball (log1p_mid x) (log_spread least a (log_own (log1p_mid x))) (roundings a + 5) false,
   x ⊕ (power_of_two (binade (x ⊕ 1)) ⊕ 1) :: log_needs least a ++
   [at_most (two (-50)) (x ⊕ 1) ⊗ at_most (x ⊕ 1) (two 1000)]).

(* Unfolds a model down to its steps, and compares the two sides as they are written. *)
Ltac same :=
  intros;
  cbv -[rnd dyadic allowance floor less at_most select power_of_two exponent_of bpow radix2
        IZR R Rplus Rminus Rmult Rdiv Rabs Rmin Rmax sqrt];
  lazymatch goal with |- ?model = ?traced => constr_eq model traced; reflexivity end.
