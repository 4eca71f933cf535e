(* A piece of methods/varying/hat.py dominates its tangent, and its share covers its boxes. *)
From Coquelicot Require Import Coquelicot.
From Gappa Require Import Gappa_tactic.
From Interval Require Import Tactic.
From Fetchbit Require Export Boxes.

Notation safety := (allowance 128).

Lemma safety_value : safety = 1 + two (-45).
Proof. unfold allowance. rewrite INR_IZR_INZ. change (Z.of_nat 128) with 128%Z. linear. Qed.

Lemma safety_double : double safety.
Proof.
  replace safety with (dyadic 35184372088833 (-45));
  [auto with doubles | rewrite safety_value; linear].
Qed.

Notation fifth := (dyadic 3602879701896397 (-54)).

Definition fraction_of t :=
  let inner := t ⊗ t ⊗ fifth ⊕ 12 in t ⊗ inner ⊗ safety ⊘ ((t ⊗ two (-1) ⊕ 1) ⊗ inner ⊕ t ⊗ t).
Definition share t := Rmin (fraction_of (Rmin t 8)) 1.

Lemma fraction_covers t : two (-60) <= t <= 8 -> (1 + 2 * u) * area t <= fraction_of t.
Proof.
  intros T. set (above t := t * (t * t * fifth + 12)).
  set (below t := (t * two (-1) + 1) * (t * t * fifth + 12) + t * t).
  assert (Rounded : Rabs (fraction_of t - above t * (1 + two (-45)) / below t)
                    <= two (-48) * Rabs (above t * (1 + two (-45)) / below t))
    by (unfold fraction_of, above, below; rewrite safety_value; rounding).
  (* Lambert's bound, but for the rounding of 0.2. Both sides are 0 at 0, so compare
     their slopes. *)
  set (gap t := above t * (1 + two (-46)) - area t * below t).
  assert (Gap : 0 <= gap t - gap 0).
  { destruct (MVT_cor2 gap (Derive gap) 0 t) as (c & -> & C); [linear | |].
    - intros. apply is_derive_Reals, Derive_correct. unfold gap, above, below, area.
      now auto_derive.
    - apply Rmult_le_pos; [| linear]. assert (C' : 0 <= c <= 8) by lra. clear -C'.
      unfold gap, above, below, area. numbers.
      erewrite is_derive_unique by (auto_derive; [easy | reflexivity]).
      interval with (i_bisect c, i_taylor c, i_degree 10, i_prec 80). }
  replace (gap 0) with 0 in Gap by (unfold gap, above, area; rewrite Ropp_0, exp_0; ring).
  assert (B : 0 < below t) by (clear -T; unfold below; numbers; interval).
  assert (Area : area t <= above t * (1 + two (-46)) / below t)
    by (apply Rle_div_r; unfold gap in Gap; lra).
  pose proof (area_range t ltac:(linear)). clear Gap. clearbody above below.
  rewrite (Rabs_pos_eq (_ / _)) in Rounded by linear. sizes.
Qed.

Theorem share_covers rate length : two (-60) <= rate * length ->
  area (rate * length) <= share (rate ⊗ length).
Proof.
  set (exactly := rate * length). intros T. pose proof (area_range exactly ltac:(linear)).
  apply Rmin_glb; [| lra]. unfold Rmin. destruct Rle_dec.
  - assert (two (-60) <= rnd exactly) by (apply rnd_at_least; auto with doubles).
    eapply Rle_trans; [| now apply fraction_covers].
    eapply Rle_trans; [apply area_le | apply area_stretched; linear].
    destruct (rnd_error exactly) as [_ E]. rewrite (Rabs_pos_eq (rnd _)) in E by linear. sizes.
  - enough (1 <= fraction_of 8) by lra. clear. unfold fraction_of. rewrite safety_value. rounding.
Qed.

Definition SOME_OF_EXPM1 :=
  [1; two (-1); dyadic 6004799503160661 (-55); dyadic 6004799503160661 (-57)].
Definition stretch rate := safety ⊘ (polynomial rate SOME_OF_EXPM1 ⊗ rate) ⊕ safety.

Lemma stretch_covers rate : two (-60) <= rate <= two 200 -> 1 + 16 * u <= stretch rate * area rate.
Proof.
  intros Rate. set (series := exact_polynomial rate SOME_OF_EXPM1 * rate).
  assert (Rounded : Rabs (stretch rate - ((1 + two (-45)) / series + (1 + two (-45))))
                    <= two (-48) * Rabs ((1 + two (-45)) / series + (1 + two (-45))))
    by (unfold stretch, series, SOME_OF_EXPM1; rewrite safety_value; rounding).
  assert (R : 0 < rate) by linear. assert (Series : 0 < series <= exp rate - 1).
  { pose proof (exp_ge_taylor rate 4 ltac:(lra)) as Taylor. cbn [sum_f_R0 pow] in Taylor.
    rewrite !INR_IZR_INZ in Taylor.
    cbn [fact Nat.mul Nat.add Z.of_nat Pos.of_succ_nat Pos.succ] in Taylor.
    pose proof (pow_lt _ 2 R). pose proof (pow_lt _ 3 R). pose proof (pow_lt _ 4 R).
    unfold series, SOME_OF_EXPM1. constants. linear. }
  clearbody series. assert (Inverse : / (exp rate - 1) <= / series)
    by (apply Rinv_le_contravar; lra).
  assert (0 < / (exp rate - 1)) by (apply Rinv_0_lt_compat; lra).
  rewrite (Rabs_pos_eq (_ / _ + _)) in Rounded by linear.
  assert (Least : (1 + 16 * u) * (/ (exp rate - 1) + 1) <= stretch rate) by sizes.
  apply (Rmult_le_compat_r (area rate)) in Least; [| apply area_range; lra].
  eapply Rle_trans; [| exact Least]. right. unfold area. rewrite exp_Ropp. field. lra.
Qed.

Definition exactly x := Ball x 0 0 true.

Section Piece.
  Context (is_atomic : bool) (knot : R) (height slope : ball) (start stop level : R).

  Definition rises := less 0 (mid slope).
  Definition anchor := select rises (stop ⊖ 1) start.
  Definition direction := select rises (-1) 1.
  Definition edge := if is_atomic then anchor else select rises stop start.
  Definition steepness :=
    lower (Ball (Rabs (mid slope)) (rough slope) (roundings slope) (exact slope)).
  Definition rate := Rmax steepness (two (-60)).
  Definition tilt := select (less steepness rate) ((rate ⊖ steepness) ⊗ (stop ⊖ start) ⊗ safety) 0.
  Definition top :=
    let rise := fst (ball_mul slope (fst (ball_sub (exactly edge) (exactly knot)))) in
    fst (ball_add (fst (ball_add (fst (ball_sub height (exactly level))) rise)) (exactly tilt)).
  Definition whole := select (less 0 (stop ⊖ start)) (fst (exp_above (upper top)) ⊗ stretch rate) 0.

  (* `_piece`. *)
  Definition piece := [whole; rate; anchor; direction; share (rate ⊗ (stop ⊖ start))].
End Piece.

Lemma select_less x y a b : select (less x y) a b = if Rlt_dec x y then a else b.
Proof. unfold select, less. destruct Rlt_dec, Req_EM_T; lra. Qed.

Lemma tilt_covers slope start stop : double (steepness slope) -> 1 <= stop ⊖ start ->
  double (tilt slope start stop) /\
  (rate slope - steepness slope) * (stop ⊖ start) <= tilt slope start stop + u.
Proof.
  intros D Length. unfold tilt. rewrite select_less.
  pose proof (Rmax_l (steepness slope) (two (-60))) as L.
  assert (Dr : double (rate slope)) by (unfold rate; auto with doubles). fold (rate slope) in L.
  set (length := stop ⊖ start) in *. set (r := rate slope) in *. set (s := steepness slope) in *.
  clearbody length r s.
  destruct Rlt_dec; (split; [auto with doubles |]); [| replace r with s by lra; linear].
  destruct (sum_error r (- s)) as [First _]; auto with doubles. fold (r - s) in First.
  rewrite (Rabs_pos_eq (r - s)) in First by lra. assert (0 <= (r - s) * length) by nra.
  apply (size_product _ length _ length) in First; [| apply Rabs_le; lra]. rewrite safety_value.
  destruct (rnd_error ((r ⊖ s) * length)) as [Second _].
  destruct (rnd_error ((r ⊖ s) ⊗ length * (1 + two (-45)))) as [Third _].
  size_cases ((r ⊖ s) * length); size_cases ((r ⊖ s) ⊗ length * (1 + two (-45))); sizes.
Qed.

(* Over the cell of box c, the exponential of any tangent in the balls is at most the box's area. *)
Theorem piece_dominates is_atomic knot height slope (first last c : Z) level h s x :
  let start := IZR first in let stop := IZR last in
  let top := top is_atomic knot height slope start stop level in
  let whole := whole is_atomic knot height slope start stop level in
  let cell := anchor slope start stop + direction slope * IZR c in
  holds height h -> holds slope s -> few (roundings top + 5) -> double knot -> double level ->
  (- 2 ^ 52 < first)%Z -> (last < 2 ^ 52)%Z -> (0 <= c < last - first)%Z ->
  upper top <= 700 -> rate slope <= two 200 -> cell <= x <= cell + (if is_atomic then 0 else 1) ->
  exp (h + s * (x - knot) - level)
    <= whole * (area (rate slope * (IZR c + 1)) - area (rate slope * IZR c)).
Proof.
  intros start stop ball all cell Height Slope Few Dk Dl First Last C Domain Rate X.
  assert (Length : stop ⊖ start = stop - start /\ stop ⊖ 1 = stop - 1)
    by (unfold stop, start; rewrite <- !minus_IZR; split; apply rnd_exact; auto with doubles).
  destruct Length as [Length Before].
  assert (C' : 0 <= IZR c /\ IZR c + 1 <= stop - start)
    by (unfold stop, start; rewrite <- plus_IZR, <- minus_IZR; split; apply IZR_le; lia).
  assert (Ds : double (steepness slope)).
  { unfold steepness, lower. cbn [exact mid]. destruct Slope, (exact slope); auto with doubles. }
  destruct (tilt_covers slope start stop Ds ltac:(lra)) as [Dt Tilt].
  assert (De : double (edge is_atomic slope start stop)).
  { unfold edge, anchor, select, start, stop. destruct is_atomic, Req_EM_T; auto with doubles. }
  assert (Fewer : forall n, (n <= roundings ball + 5)%nat -> few n)
    by (intros; eapply few_le; eauto).
  cbn [ball top roundings fst ball_add ball_sub ball_mul summed exactly] in Fewer.
  assert (Top : holds ball
      (h - level + s * (edge is_atomic slope start stop - knot) + tilt slope start stop)).
  { repeat first [ assumption | apply Forall_nil | apply exact_holds
                 | apply Fewer; cbn [roundings fst ball_add ball_sub ball_mul summed exactly]; lia
                 | lazymatch goal with
                   | |- holds _ (_ + _) => apply add_encloses
                   | |- holds _ (_ - _) => apply sub_encloses
                   | |- holds _ (_ * _) => apply mul_encloses
                   end ]. }
  apply ends_hold in Top as [_ Top]; auto.
  assert (Steep : steepness slope <= - direction slope * s).
  { apply ends_hold; [| apply Fewer; cbn [roundings]; lia]. unfold holds in *.
    cbn [mid rough roundings exact].
    replace (Rabs (_ - Rabs _)) with (Rabs (s - mid slope)); [intuition auto with doubles |].
    unfold direction, rises. rewrite select_less. destruct Rlt_dec.
    - rewrite (Rabs_pos_eq (mid slope)) by lra. f_equal. ring.
    - rewrite (Rabs_left1 (mid slope)), <- Rabs_Ropp by lra. f_equal. ring. }
  assert (Distance : exists t, x = edge is_atomic slope start stop + direction slope * t /\
    IZR c <= t <= IZR c + 1).
  { exists (direction slope * (x - edge is_atomic slope start stop)). revert X.
    unfold cell, edge, anchor, direction, rises. rewrite !select_less, Before.
    destruct is_atomic, Rlt_dec; lra. }
  destruct Distance as (t & -> & T). unfold all, whole. fold ball. rewrite select_less, Length in *.
  destruct Rlt_dec as [_ |]; [| lra].
  assert (Rates : steepness slope <= rate slope /\ two (-60) <= rate slope)
    by (split; [apply Rmax_l | apply Rmax_r]).
  destruct (exp_above_bounds _ Domain) as [Above _].
  assert (Normal : two (-1010) <= fst (exp_above (upper ball))).
  { destruct (exp_above_bounds (Rmax (upper ball) (-700))) as [Least _]; [apply Rmax_lub; lra |].
    cbn [exp_above fst] in *. rewrite (Rmax_left (Rmax _ _)) in Least by apply Rmax_r.
    pose proof (exp_le _ _ (Rmax_r (upper ball) (-700))).
    assert (two (-1010) <= exp (-700)) by (clear; numbers; interval). lra. }
  pose proof (stretch_covers (rate slope) ltac:(lra)) as Stretch.
  set (r := rate slope) in *. set (bound := fst _) in *. set (most := upper ball) in *.
  clearbody r bound most.
  assert (Line : h + s * (edge is_atomic slope start stop + direction slope * t - knot) - level
    <= most + u + - (r * IZR c)).
  { assert (0 <= (- direction slope * s - steepness slope) * t) by (apply Rmult_le_pos; lra).
    assert (0 <= (r - steepness slope) * (stop - start - t)) by (apply Rmult_le_pos; lra).
    assert (0 <= r * (t - IZR c)) by (apply Rmult_le_pos; linear). lra. }
  eapply Rle_trans; [apply exp_le, Line |]. clear -Above Normal Stretch Rates.
  replace (area _ - area _) with (area r * exp (- (r * IZR c)))
    by (unfold area; rewrite Rmult_plus_distr_l, Rmult_1_r, Ropp_plus_distr, exp_plus; ring).
  rewrite !exp_plus, <- Rmult_assoc. apply Rmult_le_compat_r; [apply Rlt_le, exp_pos |].
  pose proof (area_range r ltac:(linear)) as Area. assert (One : 1 <= stretch r) by (numbers; nra).
  assert (B : 0 <= bound <= bound * stretch r) by (numbers; nra).
  destruct (normal_error (bound * stretch r)) as [Product _]; [rewrite Rabs_pos_eq; linear |].
  rewrite (Rabs_pos_eq (bound * _)) in Product by lra.
  apply (size_product _ (area r) _ (area r)) in Product; [| apply Rabs_le; lra].
  apply (Rmult_le_compat_l bound) in Stretch; [| lra].
  assert (Small : exp u <= 1 + 2 * u) by (clear; numbers; interval with (i_prec 80)).
  assert (exp most * exp u <= bound * (1 + 2 * u))
    by (apply Rmult_le_compat; auto using Rlt_le, exp_pos). sizes.
Qed.
