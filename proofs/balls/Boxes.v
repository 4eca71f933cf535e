(* The same-box lemma of methods/varying/hat.py and tails.py. A range of draws is recycled as
   uniform, which is right only if each of them finds the same box, whatever the roundings do. *)
From Coquelicot Require Import Coquelicot.
From Interval Require Import Tactic.
From Fetchbit Require Export Operations.

(* The boxes' ends lie on this curve. It is concave, starts at 0, and has a slope of 1 at most. *)
Definition area y := 1 - exp (- y).

Lemma area_less x y : area x < area y -> x < y.
Proof. unfold area. intros. enough (- y < - x) by lra. apply exp_lt_inv. lra. Qed.

Lemma area_le x y : x <= y -> area x <= area y.
Proof. unfold area. intros. pose proof (exp_le (- y) (- x)). lra. Qed.

Lemma area_range y : 0 <= y -> 0 <= area y < 1.
Proof.
  intros Y%area_le. unfold area in *. rewrite Ropp_0, exp_0 in Y. pose proof (exp_pos (- y)).
  lra.
Qed.

Lemma area_tangent x y : area y <= area x + exp (- x) * (y - x).
Proof.
  unfold area. replace (- y) with (- x + (x - y)) by ring. rewrite exp_plus.
  pose proof (exp_ineq1_le (x - y)). pose proof (exp_pos (- x)). nra.
Qed.

Lemma area_slope x d : 0 <= x -> 0 <= d -> area (x + d) <= area x + d.
Proof. intros X%area_range D. pose proof (area_tangent x (x + d)). unfold area in *. nra. Qed.

Lemma area_shrunk factor y : 0 <= factor <= 1 -> factor * area y <= area (factor * y).
Proof.
  intros. pose proof (area_tangent (factor * y) y).
  pose proof (area_tangent (factor * y) 0) as Zero.
  unfold area at 1 in Zero. rewrite Ropp_0, exp_0 in Zero. nra.
Qed.

Lemma area_stretched factor y : 1 <= factor -> area (factor * y) <= factor * area y.
Proof.
  intros. pose proof (area_tangent y (factor * y)). pose proof (area_tangent y 0) as Zero.
  unfold area at 1 in Zero. rewrite Ropp_0, exp_0 in Zero. nra.
Qed.

Lemma half_double k : (Z.abs k < 2 ^ 52)%Z -> double (IZR k + two (-1)).
Proof.
  intros. replace (_ + _) with (dyadic (2 * k + 1) (-1)); [apply dyadic_double; lia |].
  unfold dyadic. rewrite plus_IZR, mult_IZR. linear.
Qed.

(* `log1p` finds the place of an area. This shows its domain too. *)
Lemma inverse_area x : double x -> 0 <= - x <= 1 - two (-49) -> exists y,
  area y = - x /\ - x <= y /\ Rabs (- log1p_mid x - y) <= 10.1 * u * y + 17 * eta.
Proof.
  intros D X. assert (Area : area (- ln (1 + x)) = - x)
    by (unfold area; rewrite Ropp_involutive, exp_ln; linear).
  exists (- ln (1 + x)). pose proof (exp_ineq1_le (ln (1 + x))) as Least.
  rewrite exp_ln in Least by linear.
  repeat split; [auto | lra |].
  assert (Domain : two (-50) <= x ⊕ 1 <= two 1000)
    by (split; [apply rnd_at_least | apply rnd_at_most]; auto with doubles; linear).
  pose proof (log1p_mid_error x D Domain). size_cases (log1p_mid x); sizes.
Qed.

(* `box` in hat.py's `try_once`. *)
Definition box point whole rate :=
  floor (log1p_mid ((point ⊕ two (-1)) ⊗ -1 ⊘ whole) ⊘ (rate ⊗ -1)).

Theorem hat_same_box (point c : Z) whole rate :
  double rate -> 0 < rate -> 0 < whole <= two 900 -> (0 <= point < 2 ^ 40)%Z ->
  (0 <= c < 2 ^ 52)%Z ->
  whole * area (rate * IZR c) <= IZR point -> IZR point + 1 <= whole * area (rate * (IZR c + 1)) ->
  box (IZR point) whole rate = IZR c.
Proof.
  intros D Rate Whole Point C Bottom Top. unfold box, floor. f_equal. apply Zfloor_imp.
  rewrite plus_IZR.
  assert (Dc : double (IZR c)) by auto with doubles.
  rewrite (rnd_exact (_ + two (-1))), !negated by (auto; apply half_double; lia).
  assert (P : 0 <= IZR point <= 1099511627775) by (split; apply IZR_le; lia).
  assert (C' : 0 <= IZR c) by (apply IZR_le; lia). clear Point C.
  set (p := IZR point) in *. set (n := IZR c) in *. clearbody p n.
  set (q := - _ / whole). assert (Q : q * whole = - (p + two (-1))) by (unfold q; field; lra).
  clearbody q.
  assert (Normal : q <= - two (-901)) by (numbers; nra).
  destruct (normal_error q) as [Error _]; [rewrite Rabs_left; linear |].
  rewrite (Rabs_left q) in Error by linear. assert (Dx := rnd_double q). set (x := rnd q) in *.
  clearbody x.
  assert (X : x <= - two (-902)) by sizes.
  assert (Middle : p + 0.49 <= whole * - x <= p + 0.51).
  { apply (size_product _ whole _ whole) in Error; [sizes | apply Rabs_le; lra]. }
  pose proof (area_range (rate * (n + 1)) ltac:(nra)). assert (p + 1 <= whole) by nra.
  destruct (inverse_area x Dx) as (y & Area & Least & Log).
  { split; [linear |]. apply Rmult_le_reg_l with whole; linear. }
  assert (Low : rate * n < (1 - 16 * u) * y).
  { apply area_less, Rmult_lt_reg_l with whole; [lra |].
    pose proof (area_shrunk (1 - 16 * u) y ltac:(linear)) as Shrunk. rewrite Area in Shrunk.
    apply (Rmult_le_compat_l whole) in Shrunk; linear. }
  assert (High : y < (1 - 16 * u) * (rate * (n + 1))).
  { apply area_less, Rmult_lt_reg_l with whole; [lra |]. rewrite Area.
    pose proof (area_shrunk (1 - 16 * u) (rate * (n + 1)) ltac:(linear)) as Shrunk.
    apply (Rmult_le_compat_l whole) in Shrunk; linear. }
  assert (Quotient : n <= log1p_mid x / - rate <= (1 - 4 * u) * (n + 1)).
  { replace (_ / - rate) with (- log1p_mid x / rate) by (field; lra).
    clear -Low High Log Least X Rate.
    split; [apply Rle_div_r | apply Rle_div_l]; sizes. }
  set (boxes := _ / - rate) in *. clearbody boxes. clear -Quotient Dc C'.
  split; [now apply rnd_at_least |]. destruct (rnd_error boxes) as [E _].
  rewrite (Rabs_pos_eq boxes) in E by lra. sizes.
Qed.

(* tails.py. `rate` is the midpoint of the rate's ball. *)
Definition tail_exponent draw base scale rate :=
  log1p_mid (Rmax ((draw ⊕ two (-1)) ⊘ scale ⊕ base) 0 ⊗ -1) ⊗ -1 ⊘ rate.

Definition tail_outcome (is_in_logs : bool) y first :=
  let level := exp_mid y ⊗ (if is_in_logs then log_mid first else first) in
  Rmax (floor ((if is_in_logs then exp_mid level else level) ⊕ two (-1))) first.

Definition drift radius lower upper size :=
  (radius ⊘ lower ⊕ two (-49)) ⊗ size ⊕ upper ⊗ dyadic 5 (-51).

Definition is_steady radius lower upper size scale :=
  at_most (drift radius lower upper size ⊗ scale) (two (-2)).

Lemma steady_spec radius lower upper size scale : double radius -> double upper -> double size ->
  0 <= radius -> two (-200) <= lower <= upper -> 0 <= size -> 0 < scale ->
  is_steady radius lower upper size scale <> 0 ->
  (1.9 * (radius / lower) + 30 * u) * size + 38 * u * upper <= 0.5 / scale.
Proof.
  intros Dr Du Ds Radius Lower Size Scale Steady%at_most_true.
  assert (Divides : divides 0 lower lower) by (unfold divides, growth; cbn [pow]; linear).
  assert (0 <= radius / lower * size)
    by (repeat apply Rmult_le_pos; auto; apply Rlt_le, Rinv_0_lt_compat; linear).
  assert (C : covers 4 (drift radius lower upper size)
      ((radius / lower + 15.9 * u) * size + 19.9 * u * upper))
    by (unfold drift; counted; linear).
  set (d := drift _ _ _ _) in *. clearbody d. destruct C as (_ & D & C).
  specialize (C ltac:(unfold few; cbn [INR]; linear)). unfold growth in C; cbn [pow] in C.
  assert (Most : d * scale <= 0.2501).
  { destruct (rnd_error (d * scale)) as [E _]. rewrite (Rabs_pos_eq (d * scale)) in E by nra. sizes.
    }
  apply (Rle_div_r d _ scale) in Most; auto. linear.
Qed.

(* `error` bounds the relative error of the rate's midpoint. y is `low` and `high` at the box's
   ends. *)
Lemma tail_exponent_spec draw base scale rate r error size high :
  double base -> (0 <= draw < 2 ^ 40)%Z -> 0 < scale -> two (-200) <= rate -> 0 < r ->
  0 <= error -> Rabs (r - rate) <= error * rate -> Rabs base <= size -> area (r * high) <= size ->
  (1.9 * error + 30 * u) * size + 38 * u * r <= 0.5 / scale -> 33 * u <= high ->
  base + (IZR draw + 1) / scale <= area (r * high) ->
  let y := tail_exponent (IZR draw) base scale rate in
  - u <= y <= high - 32 * u /\
  forall low, 0 <= low -> area (r * low) <= base + IZR draw / scale -> low + 32 * u <= y.
Proof.
  intros Db Draw Scale Rate R Error Off Base Size Drift High Top. unfold tail_exponent.
  rewrite (rnd_exact (_ + two (-1))) by (apply half_double; lia).
  assert (Unit : 0 < / scale) by now apply Rinv_0_lt_compat.
  assert (P : 0 <= IZR draw / scale) by (apply Rle_mult_inv_pos; [apply IZR_le; lia | auto]).
  assert (Spent : 0 <= error * size /\ 0 < u * r) by (pose proof (Rabs_pos base); numbers; nra).
  pose proof (area_range (r * high) ltac:(numbers; nra)) as Range.
  assert (Narrow : error <= 0.6)
    by (assert (0 < size /\ 1.9 * (error * size) <= size) by sizes; nra).
  assert (Near : two (-202) <= r)
    by (assert (error * rate <= 0.6 * rate) by (clear -Narrow Rate; numbers; nra); sizes).
  set (q := (_ + _) / scale). assert (Q : q = IZR draw / scale + 0.5 / scale) by (unfold q; linear).
  clearbody q.
  assert (Point : Rabs (rnd q ⊕ base - (q + base)) <= 3.1 * u * size + 0.1 * u * r).
  { destruct (rnd_error q) as [First _], (sum_error (rnd q) base) as [Second _]; auto with doubles.
    rewrite (Rabs_pos_eq q) in First by lra. clear Off. size_cases (rnd q + base); sizes. }
  assert (Da : double (Rmax (rnd q ⊕ base) 0)) by auto with doubles.
  assert (A : Rmax (rnd q ⊕ base) 0 = rnd q ⊕ base \/ Rmax (rnd q ⊕ base) 0 = 0)
    by (apply Rmax_case; auto).
  pose proof (Rmax_l (rnd q ⊕ base) 0) as Above. pose proof (Rmax_r (rnd q ⊕ base) 0) as Positive.
  set (a := Rmax _ 0) in *. clearbody a. set (point := rnd q ⊕ base) in *. clearbody point.
  rewrite (negated a Da), (negated (log1p_mid _)) by apply rnd_double.
  assert (Under : 0 <= a <= size /\ a <= 1 - two (-49)) by (clear Off; sizes).
  destruct (inverse_area (- a)) as (l & Area & L & Log); [auto with doubles | lra |].
  rewrite Ropp_involutive in *. set (y0 := l / rate).
  assert (Y0 : l = rate * y0) by (unfold y0; field; linear).
  clearbody y0. assert (Y : 0 <= y0) by (numbers; nra).
  assert (Rounded : Rabs (- log1p_mid (- a) ⊘ rate - y0) <= 11.2 * u * y0 + 0.1 * u).
  { assert (First : Rabs (- log1p_mid (- a) / rate - y0) <= 10.1 * u * y0 + 0.01 * u).
    { replace (_ - y0) with ((- log1p_mid (- a) - l) / rate) by (rewrite Y0; field; linear).
      rewrite Rabs_div, (Rabs_pos_eq rate), Rle_div_l by linear. clear -Log Y0 Rate. linear. }
    set (z := _ / rate) in *. destruct (rnd_error z) as [Second _]. clearbody z.
    clear -First Second Y.
    size_cases z; sizes. }
  set (y := _ ⊘ rate) in *. clearbody y. cbv zeta.
  apply (size_product _ y0 _ y0) in Off; [| apply Rabs_le; lra].
  assert (Scaled : (1 - error) * l <= r * y0 <= (1 + error) * l)
    by (clear -Off Y0; rewrite Y0; sizes).
  assert (Share : 0 <= error * a <= error * size /\ 0 <= error * l <= 0.6 * l)
    by (clear -Error Narrow Under L; nra).
  assert (Y' : 0 <= r * y0) by (clear -R Y; nra). clear Log Off. open_sizes.
  split; [split; [linear |] |].
  - destruct A as [A | A].
    + enough (r * ((1 + 11.2 * u) * y0 + 33 * u) < r * high) by (apply Rmult_lt_reg_l in H; linear).
      apply area_less. eapply Rle_lt_trans;
        [apply (area_le _ ((1 + error + 18 * u) * l + 33 * u * r)); linear |].
      pose proof (area_slope ((1 + error + 18 * u) * l) (33 * u * r) ltac:(linear) ltac:(linear)).
      pose proof (area_stretched (1 + error + 18 * u) l ltac:(linear)) as Stretched.
      rewrite Area in Stretched. linear.
    + assert (l <= 0).
      { destruct (Rle_or_lt l 0); auto. pose proof (exp_increasing (- l) 0). rewrite exp_0 in *.
        unfold area in Area. lra. }
      assert (y0 <= 0) by (clear -H Y0 Rate; numbers; nra). linear.
  - intros low Low Bottom.
    enough (r * (low + 33 * u) < r * ((1 - 11.2 * u) * y0)) by (apply Rmult_lt_reg_l in H; linear).
    apply area_less. eapply Rlt_le_trans; [| apply (area_le ((1 - error - 12 * u) * l)); linear].
    rewrite Rmult_plus_distr_l.
    pose proof (area_slope (r * low) (r * (33 * u)) ltac:(clear -Low R; nra) ltac:(linear)).
    pose proof (area_shrunk (1 - error - 12 * u) l ltac:(linear)) as Shrunk. rewrite Area in Shrunk.
    linear.
Qed.

Lemma exp_mid_relative y : double y -> -700 <= y <= 709 ->
  Rabs (exp_mid y - exp y) <= 2.1 * u * exp y.
Proof.
  intros D [Low High]. pose proof (exp_mid_error y D High) as E. unfold clipped in E.
  rewrite Rmax_left, Rmin_left in E by lra. sizes.
Qed.

Lemma exp_margin x y margin : 0 <= margin -> x + margin <= y -> (1 + margin) * exp x <= exp y.
Proof.
  intros M L%exp_le. rewrite exp_plus in L. pose proof (exp_ineq1_le margin).
  pose proof (exp_pos x). nra.
Qed.

Lemma ln_le x y : 0 < x <= y -> ln x <= ln y.
Proof. intros [X [L | ->]]; [now apply Rlt_le, ln_increasing | lra]. Qed.

(* L and y of tails.py, so that G(x) is area (r * y(x)). *)
Definition level (is_in_logs : bool) x := if is_in_logs then ln x else x.
Definition log_level is_in_logs first x := ln (level is_in_logs x / level is_in_logs first).

Lemma levels is_in_logs first x : (if is_in_logs : bool then 3 else 1) <= first <= two 40 ->
  first <= x <= two 52 ->
  1 <= level is_in_logs first <= level is_in_logs x /\ 0 <= log_level is_in_logs first x <= 40 /\
  exp (log_level is_in_logs first x) * level is_in_logs first = level is_in_logs x /\
  (first + 0.5 <= x -> 33 * u <= log_level is_in_logs first x).
Proof.
  intros First X. unfold log_level. set (a := level _ first). set (b := level _ x).
  assert (L : 1 <= a <= b /\ b <= two 52 /\ (first + 0.5 <= x -> (1 + 64 * u) * a <= b)).
  { unfold a, b, level. destruct is_in_logs; [| linear].
    assert (1 <= ln first <= 28) by (clear -First; numbers; split; interval).
    assert (ln x <= 37) by (assert (3 <= x <= two 52) by lra; clear -H0; numbers; interval).
    pose proof (ln_le first x). repeat split; try linear. intros Next.
    pose proof (ln_le (first * (1 + two (-41))) x ltac:(linear)) as Step.
    rewrite ln_mult in Step by linear.
    assert (0.9 * two (-41) <= ln (1 + two (-41))) by (clear; numbers; interval with (i_prec 80)).
    linear. }
  clearbody a b. assert (Q : 1 <= b / a <= two 52)
    by (split; [apply Rle_div_r | apply Rle_div_l]; linear).
  split; [lra |]. split; [| split; [rewrite exp_ln by lra; field; lra |]].
  - split; [rewrite <- ln_1; apply ln_le; lra |]. revert Q. generalize (b / a). clear. intros.
    numbers. interval.
  - intros Next. apply Rle_trans with (ln (1 + 64 * u));
      [clear; numbers; interval with (i_prec 80) |].
    apply ln_le. split; [linear | apply Rle_div_r; lra].
Qed.

(* r is the true rate. The other numbers are as `_Row` has them. A draw whose unit lies in the box
   of outcome k finds k. *)
Theorem tail_same_box is_in_logs (draw first k : Z) base scale rate r radius lower upper size :
  let G x := area (r * log_level is_in_logs (IZR first) x) in
  double base -> double radius -> double upper -> double size -> 0 < scale ->
  (0 <= draw < 2 ^ 40)%Z ->
  (if is_in_logs : bool then 3 else 1) <= IZR first <= two 40 -> (first <= k <= 2 ^ 51)%Z ->
  Rabs (r - rate) <= radius -> two (-200) <= lower <= rate -> lower <= r <= upper ->
  Rabs base <= size -> G (IZR k + 0.5) <= size -> is_steady radius lower upper size scale <> 0 ->
  k = first \/ G (IZR k - 0.5) <= base + IZR draw / scale ->
  base + (IZR draw + 1) / scale <= G (IZR k + 0.5) ->
  tail_outcome is_in_logs (tail_exponent (IZR draw) base scale rate) (IZR first) = IZR k.
Proof.
  intros G Db Dr Du Ds Scale Draw First K Radius Lower R Base Size Steady Bottom Top. subst G.
  cbv beta in *.
  pose proof (Rabs_pos (r - rate)) as Pr. pose proof (Rabs_pos base) as Pb.
  apply steady_spec in Steady; auto; try lra.
  assert (One : 1 <= IZR first) by (destruct is_in_logs; lra). pose proof (le_IZR _ _ One).
  assert (K' : IZR first <= IZR k <= 2251799813685248) by (split; apply IZR_le; lia).
  destruct (levels is_in_logs _ (IZR k + 0.5) First) as (Start & Range & Upper & Wide); [linear |].
  assert (Error : 0 <= radius / lower) by (apply Rle_mult_inv_pos; linear).
  assert (Off : Rabs (r - rate) <= radius / lower * rate).
  { replace radius with (radius / lower * lower) in Radius at 1 by (field; linear).
    clear -Radius Error Lower. nra. }
  destruct (tail_exponent_spec draw base scale rate r
      (radius / lower) size _ Db Draw Scale ltac:(lra)
              ltac:(linear) Error Off Base Size ltac:(linear) (Wide ltac:(lra)) Top) as [High Low].
  unfold tail_outcome.
  assert (Dy : double (tail_exponent (IZR draw) base scale rate)) by apply rnd_double.
  set (y := tail_exponent _ _ _ _) in *. clearbody y.
  set (start := level is_in_logs (IZR first)) in *.
  clear Steady Error Off Radius Base Size Top Wide Pr Pb.
  set (found := exp_mid y ⊗ _). assert (Df : double found) by apply rnd_double.
  assert (Found : Rabs (found - exp y * start) <= 14 * u * (exp y * start) /\ 0.9 <= exp y * start).
  { assert (E : 0.9 <= exp y) by (pose proof (exp_ineq1_le y); linear).
    pose proof (exp_mid_relative y Dy ltac:(linear)) as Exp. unfold found.
    set (factor := if is_in_logs then _ else _).
    assert (Factor : Rabs (factor - start) <= 10.1 * u * start).
    { unfold factor, start, level in *. destruct is_in_logs; [| sizes].
      pose proof (log_budget (IZR first) ltac:(auto with doubles) ltac:(linear)) as B.
      clear -B Start.
      size_cases (log_mid (IZR first)); sizes. }
    clearbody factor start. assert (L : 0.9 <= exp y * start) by (clear -E Start; nra). split; auto.
    pose proof (size_product _ _ _ _ Exp Factor) as Both.
    apply (size_product _ start _ start) in Exp; [| apply Rabs_le; lra].
    apply (size_product (exp y) _ (exp y)) in Factor; [| apply Rabs_le; lra].
    destruct (rnd_error (exp_mid y * factor)) as [Product _]. clear -Both Exp Factor Product L.
    size_cases (exp_mid y * factor); sizes. }
  clearbody found. destruct Found as [Found Least]. apply Rabs_le_inv in Found.
  assert (Under : 0 <= found <= (1 - 16 * u) * level is_in_logs (IZR k + 0.5)).
  { pose proof (exp_margin y (log_level is_in_logs (IZR first) (IZR k + 0.5))
        (32 * u) ltac:(linear) ltac:(lra)) as M.
    apply (Rmult_le_compat_r start) in M; linear. }
  assert (Over : k = first \/ 1 <= level is_in_logs (IZR k - 0.5) <= found - 16 * u).
  { destruct (Z.eq_dec k first); auto. destruct Bottom as [| Bottom]; auto. right.
    assert (Next : IZR first + 1 <= IZR k) by (rewrite <- plus_IZR; apply IZR_le; lia).
    destruct (levels is_in_logs _ (IZR k - 0.5) First) as (Start' & Range' & Lower' & _);
      [linear |].
    pose proof (exp_margin _ y (32 * u) ltac:(linear) (Low _ (proj1 Range') Bottom)) as M.
    fold start in Start', Lower'. apply (Rmult_le_compat_r start) in M; linear. }
  assert (Last : 1 <= level is_in_logs (IZR k + 0.5)) by lra.
  clear -Under Over Last Df K K' One H. set (x := if is_in_logs then _ else _).
  assert (X : 0 <= x <= (1 - 8 * u) * (IZR k + 0.5) /\ (k = first \/ IZR k - 0.5 <= x)).
  { unfold x, level in *.
    destruct is_in_logs; [| split; [| destruct Over; [now left | right]]; linear].
    assert (ln (IZR k + 0.5) <= 40) by (assert (B : 1 <= IZR k <= 2251799813685248)
      by lra; revert B; generalize (IZR k); clear; intros; interval).
    pose proof (exp_mid_relative found Df ltac:(linear)) as Exp. pose proof (exp_pos found).
    pose proof (exp_margin found (ln (IZR k + 0.5)) (16 * u) ltac:(linear) ltac:(linear)) as M.
    rewrite exp_ln in M by lra. split; [sizes |]. destruct Over as [| Over]; [now left | right].
    pose proof (exp_margin (ln (IZR k - 0.5)) found (16 * u) ltac:(linear) ltac:(lra)) as M'.
    rewrite exp_ln in M' by lra. sizes. }
  clearbody x. destruct X as [X Least]. unfold floor.
  assert (Most : (Zfloor (x ⊕ two (-1)) < k + 1)%Z).
  { apply lt_IZR. rewrite plus_IZR. pose proof (Zfloor_lb (x ⊕ two (-1))).
    destruct (rnd_error (x + two (-1))) as [E _]. rewrite (Rabs_pos_eq (x + _)) in E by linear.
    sizes. }
  destruct Least as [-> | Least]; [apply Rmax_right, IZR_le; lia |].
  assert (k <= Zfloor (x ⊕ two (-1)))%Z
    by (apply Zfloor_lub, rnd_at_least; [auto with doubles | linear]).
  replace (Zfloor _) with k by lia. now apply Rmax_left.
Qed.
