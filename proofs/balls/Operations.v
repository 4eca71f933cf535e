(* Each operation's ball holds the true result, for every point of its operands. *)
From Coquelicot Require Import Coquelicot.
From Fetchbit Require Export Radii Log.

Lemma holds_far value r n y : double value -> tiny <= r -> covers n r (Rabs (y - value)) ->
  holds (Ball value r n false) y.
Proof. intros D R C. repeat split; try apply C; cbn [mid rough exact]; [auto | linear | easy]. Qed.

Lemma negated x : double x -> x ⊗ -1 = - x.
Proof. intros. replace (x * -1) with (- x) by ring. apply rnd_exact. auto with doubles. Qed.

Lemma tiny_sum x y : 0 <= x -> tiny <= y -> tiny <= x ⊕ y.
Proof. intros. apply rnd_at_least; [auto with doubles | lra]. Qed.

Lemma covers_nonnegative n r x : covers n r x -> 0 <= r.
Proof. now intros (_ & ? & _). Qed.

(* The radius is a sum that ends in TINY. *)
Ltac far := repeat (apply tiny_sum; [eapply covers_nonnegative; count |]); try assumption; lra.

Lemma sum_encloses a b x y other : holds a x -> holds b y -> double other ->
  forall z, Rabs (z - (mid a + other)) <= Rabs (x - mid a) + Rabs (y - mid b) ->
  holds (fst (summed (mid a ⊕ other) a b)) z.
Proof.
  intros (Da & Ca & Sa & Ea) (Db & Cb & Sb & Eb) D z Z. set (total := mid a ⊕ other).
  (* The sum's error is a double, so its bound cannot underflow past it. *)
  assert (Own : Rabs (total - (mid a + other)) <= Rabs total ⊗ u).
  { apply rnd_at_least; [now apply generic_format_abs, sum_error_double |].
    rewrite Rmult_comm. now apply sum_error. }
  pose proof Ca as (Dr & Pa & _). pose proof Cb as (Ds & Pb & _).
  pose proof (Rabs_pos (total - (mid a + other))). set (own := Rabs total ⊗ u) in *.
  assert (Do : double own) by apply rnd_double. assert (Dt : double total) by apply rnd_double.
  assert (Whole : Rabs (z - total) <= own + (Rabs (x - mid a) + Rabs (y - mid b))) by sizes.
  replace (fst _) with
      (Ball total (own ⊕ (rough a ⊕ rough b)) (Nat.max (roundings a) (roundings b) + 3) false).
  2:{ unfold summed. cbn [fst]. fold own. f_equal.
      destruct (exact a), (exact b); rewrite ?Ea, ?Eb, ?Rplus_0_l, ?Rplus_0_r, ?rnd_0, ?Rplus_0_r
        by auto;
      now rewrite ?(rnd_exact own), ?(rnd_exact (rough a)), ?(rnd_exact (rough b)). }
  clearbody own total. split; auto. cbn [mid rough roundings exact].
  split; [counted; lra | split; [| easy]]. intros Small.
  assert (Exact : forall r s, double r -> double s -> 0 <= r + s -> r ⊕ s < two (-1022) ->
  r ⊕ s = r + s).
  { intros r s ? ? ? ?. apply small_sum_exact; auto. rewrite Rabs_pos_eq by auto.
    destruct (Rle_or_lt (two (-1022)) (r + s)) as [?%rnd_at_least |];
      [lra | auto with doubles | linear]. }
  pose proof (rnd_nonnegative (rough a + rough b) ltac:(lra)).
  rewrite (Exact own) in * by (auto with doubles; lra).
  rewrite (Exact (rough a)) in * by (auto; lra). lra.
Qed.

Theorem add_encloses a b x y : holds a x -> holds b y -> encloses (ball_add a b) (x + y).
Proof.
  intros A B _ _. apply (sum_encloses a b x y); auto; [apply B |].
  size_cases (x - mid a); size_cases (y - mid b); sizes.
Qed.

Theorem sub_encloses a b x y : holds a x -> holds b y -> encloses (ball_sub a b) (x - y).
Proof.
  intros A B _ _. apply (sum_encloses a b x y (- mid b)); auto; [apply generic_format_opp, B |].
  size_cases (x - mid a); size_cases (y - mid b); sizes.
Qed.

(* Names a ball's distance from its point, which is 0 if the ball is exact. *)
Lemma distance a y : holds a y -> exists r, r = Rabs (y - mid a) /\ 0 <= r /\
  double (mid a) /\ covers (roundings a) (rough a) r /\ (exact a = true -> r = 0).
Proof.
  intros H. eexists. split; [reflexivity |]. split; [apply Rabs_pos |]. do 2 (split; [apply H |]).
  intros E. now rewrite (holds_exact a y H E), Rminus_diag_eq, Rabs_R0.
Qed.

Theorem mul_encloses a b x y : holds a x -> holds b y -> encloses (ball_mul a b) (x * y).
Proof.
  intros (r & R & Pr & Da & Ca & Ea)%distance (s & S & Ps & Db & Cb & Eb)%distance _ _.
  unfold ball_mul; cbn [fst]. destruct (rnd_error (mid a * mid b)) as [_ Own].
  assert (Dp := rnd_double (mid a * mid b)). set (product := mid a ⊗ mid b) in *. clearbody product.
  assert (Whole : Rabs (x * y - product)
    <= u * Rabs product + eta + Rabs (mid a) * s + (Rabs (mid b) + s) * r).
  { pose proof (size_product (mid a) (y - mid b) _ s (Rle_refl _) ltac:(lra)).
    pose proof (Rabs_triang_inv y (mid b)).
    pose proof (size_product y (x - mid a) (Rabs (mid b) + s) r ltac:(lra) ltac:(lra)). sizes. }
  clear R S Own. apply holds_far; auto; destruct (exact a), (exact b); try far;
    counted; rewrite ?Ea, ?Eb in * by auto; linear.
Qed.

Lemma divisor_spec x r : double x -> double r -> Rmax (x ⊖ r) 0 <> 0 ->
  divides 1 (Rmax (x ⊖ r) 0) (x - r).
Proof.
  intros X R. unfold Rmax. destruct Rle_dec; [easy |]. intros _.
  destruct (sum_error x (- r)) as [E _]; auto with doubles. fold (x - r) in E.
  unfold divides, growth; cbn [pow]. size_cases (x - r); sizes.
Qed.

Lemma divides_more k s x y : divides k s x -> x <= y -> divides k s y.
Proof. unfold divides. pose proof (growth_least k). nra. Qed.

Lemma quotient_moves a b x y r s : Rabs (x - a) <= r -> Rabs (y - b) <= s -> s < Rabs b ->
  Rabs (x / y - a / b) <= (r + Rabs (a / b) * s) / (Rabs b - s).
Proof.
  intros R S Less. pose proof (Rabs_pos (y - b)).
  assert (Y : Rabs b - s <= Rabs y)
    by (pose proof (Rabs_triang_inv b y); rewrite Rabs_minus_sym in S; lra).
  assert (y <> 0 /\ b <> 0) by (split; intros ->; rewrite Rabs_R0 in *; lra).
  apply Rle_div_r; [lra |]. pose proof (Rabs_pos (x / y - a / b)).
  enough (Rabs (x / y - a / b) * Rabs y <= r + Rabs (a / b) * s) by nra.
  rewrite <- Rabs_mult. replace (_ * y) with (x - a - a / b * (y - b)) by (field; lra).
  pose proof (size_product (a / b) _ _ _ (Rle_refl _) S). sizes.
Qed.

Theorem truediv_encloses a b x y : holds a x -> holds b y -> encloses (ball_truediv a b) (x / y).
Proof.
  intros A B. destruct (distance _ _ A) as (r & R & Pr & Da & Ca & Ea), (distance _ _ B) as
      (s & S & Ps & Db & Cb & Eb).
  unfold encloses, ball_truediv. destruct (rnd_error (mid a / mid b)) as [_ Own].
  pose proof (covers_size (mid a / mid b)) as Size. assert (Dq := rnd_double (mid a / mid b)).
  set (quotient := mid a ⊘ mid b) in *. clearbody quotient.
  assert (Cown : covers 2 (Rabs quotient ⊗ u ⊕ tiny) (u * Rabs quotient + tiny / 2))
    by (clear Size; counted; linear).
  assert (Far : tiny <= Rabs quotient ⊗ u ⊕ tiny) by far.
  set (own := _ ⊕ tiny) in *. clearbody own.
  destruct (exact a && exact b)%bool eqn:Both; cbn [fst snd roundings]; intros N Needs.
  { apply andb_prop in Both as [Xa Xb]. rewrite (holds_exact _ _ A Xa), (holds_exact _ _ B Xb).
    apply holds_far; auto. counted. sizes. }
  apply Forall_inv_tail, Forall_inv in Needs. set (divisor := Rmax _ 0) in *.
  assert (Divides : divides 1 divisor (Rabs (mid b) - s)).
  { unfold divisor in *. destruct (exact b).
    - rewrite Eb, Rminus_0_r by auto. rewrite Rmax_left in * by apply Rabs_pos.
      pose proof (Rabs_pos (mid b)). unfold divides, growth; cbn [pow]. linear.
    - eapply divides_more; [apply divisor_spec; eauto using radius_double with doubles |].
      pose proof (radius_holds b y B (few_le _ (roundings b + 1) N ltac:(lia))). lra. }
  clearbody divisor. set (spread := if exact b then _ else _).
  assert (Spread : covers (roundings a + roundings b + 4) spread (r + Rabs (mid a / mid b) * s)).
  { assert (0 <= (tiny - eta) * s) by linear. unfold spread.
    destruct (exact a), (exact b); try easy; counted; rewrite ?Ea, ?Eb in * by auto; linear. }
  clearbody spread. pose proof (divides_positive _ _ _ Divides).
  pose proof (quotient_moves (mid a) (mid b) x y r s ltac:(lra) ltac:(lra) ltac:(lra)).
  apply holds_far; [auto | far | counted; sizes].
Qed.

Lemma root_spec x : double x -> 0 <= x ->
  Rabs (rnd (sqrt x) - sqrt x) <= u * rnd (sqrt x) /\ rnd (sqrt x) <= (1 + u) * sqrt x /\
  (x = 0 /\ rnd (sqrt x) = 0 \/ two (-537) <= rnd (sqrt x)).
Proof.
  intros D [X | <-]; [| rewrite sqrt_0, rnd_0; repeat split; sizes].
  assert (Least : two (-537) <= sqrt x).
  { rewrite <- (sqrt_bpow radix2 (-537)). apply sqrt_le_1_alt.
    apply (generic_format_ge_bpow radix2 (FLT_exp (-1074) 53)); auto. unfold FLT_exp. lia. }
  assert (two (-537) <= rnd (sqrt x)) by (apply rnd_at_least; auto with doubles).
  destruct (normal_error (sqrt x)) as [E F]; [rewrite Rabs_pos_eq; linear |].
  rewrite (Rabs_pos_eq (sqrt x)) in E by linear.
  rewrite (Rabs_pos_eq (rnd (sqrt x))) in F by linear.
  repeat split; sizes.
Qed.

(* The square root of a negative midpoint is NaN on the machine. *)
Theorem sqrt_encloses a x : holds a x -> 0 <= mid a -> encloses (ball_sqrt a) (sqrt x).
Proof.
  intros A M. destruct (distance _ _ A) as (r & R & Pr & Da & Ca & Ea). unfold encloses, ball_sqrt.
  destruct (root_spec (mid a) Da M) as (Own & Most & Least).
  assert (D := rnd_double (sqrt (mid a))). set (root := rnd (sqrt (mid a))) in *. clearbody root.
  assert (Scaled : root ⊗ u = root * u).
  { destruct Least as [[_ ->] | L]; [now rewrite Rmult_0_l, rnd_0 |].
    apply scaled_exact; [auto | rewrite Rabs_pos_eq; linear]. }
  assert (Cown : covers 0 (root ⊗ u) (root * u))
    by (rewrite <- Scaled at 2; apply covers_itself; [apply rnd_double | rewrite Scaled; linear]).
  destruct (exact a) eqn:E; cbn [fst snd roundings]; intros N Needs.
  { rewrite (holds_exact _ _ A E). split; auto. cbn [mid rough roundings exact].
    split; [counted; sizes | split; [intros; sizes | easy]]. }
  pose proof (radius_holds a x A (few_le _ (roundings a + 1) N ltac:(lia))) as Radius.
  rewrite <- R in Radius.
  pose proof (Forall_inv Needs) as Nonzero.
  apply Forall_inv_tail, Forall_inv, at_most_true in Needs.
  cbv beta in Nonzero.
  destruct Least as [[_ ->] | Least]; [now rewrite Rmult_0_l, rnd_0 in Nonzero |].
  assert (X : 0 <= x) by (size_cases (x - mid a); lra).
  pose proof (sqrt_sqrt x X). pose proof (sqrt_sqrt _ M). pose proof (sqrt_pos x).
  pose proof (sqrt_pos (mid a)).
  set (factor := select _ _ _) in *.
  assert (Factor : 1 <= factor <= 2 /\ factor * sqrt (mid a) <= sqrt x + sqrt (mid a)).
  { unfold factor, select, at_most. destruct Rle_dec as [Narrow |]; destruct Req_EM_T; try lra.
    change 256 with (two 8) in Narrow. rewrite rnd_exact in Narrow
      by (apply Mult_error.mult_bpow_pos_exact_FLT; [eapply radius_double; eauto | lia]).
    assert (0.99 * mid a <= x) by (size_cases (x - mid a); linear).
    assert (0.994 * sqrt (mid a) <= sqrt x) by nra. linear. }
  clearbody factor. assert (Divides : divides 2 (root ⊗ factor) (sqrt x + sqrt (mid a))).
  { assert (root <= root * factor <= (1 + u) * sqrt (mid a) * factor) by (numbers; nra).
    destruct (normal_error (root * factor)) as [Error _]; [rewrite Rabs_pos_eq; linear |].
    rewrite (Rabs_pos_eq (root * factor)) in Error by linear. unfold divides, growth; cbn [pow].
    sizes. }
  pose proof (divides_positive _ _ _ Divides).
  assert (Moved : Rabs (sqrt x - sqrt (mid a)) <= r / (sqrt x + sqrt (mid a))).
  { apply Rle_div_r; auto. rewrite <- (Rabs_pos_eq (sqrt x + _)), <- Rabs_mult, R by lra. right.
    f_equal. lra. }
  assert (Far : tiny <= root ⊗ u) by (rewrite Scaled; linear).
  apply holds_far; [auto | far |].
  eapply covers_more; [apply covers_spare; [count | right; far] | lia | sizes].
Qed.

Lemma square_and_sum r : double r -> 0 <= r -> covers 3 (r ⊗ r ⊕ r) (r * r + r).
Proof.
  intros D R. destruct (Rle_or_lt tiny r) as [Large | Small].
  - eapply covers_more; [apply covers_spare; [count | right; far] | lia | linear].
  - assert (r <= r ⊗ r ⊕ r)
      by (apply rnd_at_least; auto; pose proof (rnd_nonnegative (r * r)); nra).
    apply (covers_more _ 1 _ _ (r * r + r)); [| lia | lra].
    repeat split; [apply rnd_double | lra |].
    intros _. unfold growth; cbn [pow]. numbers. nra.
Qed.

(* `_exponential`, for a result that is exp(x) less a constant. *)
Lemma exponential_encloses a x value own constant : holds a x -> double value -> tiny <= own ->
  (mid a <= 709 -> covers 2 own (Rabs (value - (exp (mid a) - constant)) + tiny / 4)) ->
  few (roundings a + 1) -> encloses (exponential a value own) (exp x - constant).
Proof.
  intros A D Far Own N _. unfold exponential.
  destruct (exact a) eqn:E; cbn [fst snd]; intros Needs%Forall_inv.
  { specialize (Own (at_most_true _ _ Needs)). rewrite (holds_exact _ _ A E).
    apply holds_far; auto. counted. rewrite Rabs_minus_sym. linear. }
  apply both_true in Needs as [High%at_most_true Narrow]. specialize (Own High).
  pose proof (radius_holds a x A N) as Radius. pose proof (radius_double a x A) as Dr.
  destruct A as [Da _].
  set (r := radius a) in *. clearbody r. pose proof (Rabs_pos (x - mid a)).
  pose proof (square_and_sum r Dr ltac:(lra)) as Moves. pose proof (exp_pos (mid a)).
  assert (Slope : covers 3 (exp_mid (mid a)) (exp (mid a))).
  { pose proof (exp_mid_positive _ Da High). repeat split; [apply rnd_double | lra |]. intros _.
    pose proof (exp_mid_error _ Da High) as Error. unfold growth; cbn [pow].
    destruct (clipped_spec _ High) as [C | [C ?]]; rewrite C in Error; sizes. }
  assert (Moved : Rabs (exp x - exp (mid a)) <= (r * r + r) * exp (mid a) + tiny / 8).
  { unfold at_most, less in Narrow. destruct (Rle_dec r 1).
    - replace (exp x - _) with ((exp (x - mid a) - 1) * exp (mid a))
        by (rewrite Rmult_minus_distr_r, <- exp_plus; f_equal; [f_equal |]; ring).
      pose proof (exp_moves (x - mid a) ltac:(lra)).
      eapply Rle_trans; [apply (size_product _ _ (r * r + r) (exp (mid a)));
        [nra | apply Rabs_le; lra] | linear].
    - destruct Rlt_dec as [Below |]; [| now rewrite Rmax_left in Narrow by lra].
      assert (Sum : mid a + r < -701)
        by (destruct (Rle_or_lt (-701) (mid a + r)) as [?%rnd_at_least |];
          [lra | auto with doubles | auto]).
      pose proof exp_least. pose proof (exp_pos x). pose proof (exp_le x (-700) ltac:(sizes)).
      pose proof (exp_le (mid a) (-700) ltac:(lra)). assert (0 <= (r * r + r) * exp (mid a)) by nra.
      sizes. }
  apply holds_far; [auto | far | counted]. size_cases (value - (exp (mid a) - constant)); sizes.
Qed.

(* These two start their count of roundings anew, so the operand's must be bounded too. *)
Theorem exp_encloses a x : holds a x -> few (roundings a + 1) -> encloses (ball_exp a) (exp x).
Proof.
  intros A N Few Needs. assert (High : mid a <= 709).
  { unfold ball_exp, exponential in Needs. destruct (exact a); apply Forall_inv in Needs;
    apply at_most_true; [auto | now apply both_true in Needs]. }
  pose proof (exp_budget _ (proj1 A) High). pose proof (exp_mid_positive _ (proj1 A) High).
  assert (D : double (exp_mid (mid a))) by apply rnd_double.
  rewrite <- (Rminus_0_r (exp x)). apply exponential_encloses; auto; [far |].
  intros _. counted. rewrite Rminus_0_r. linear.
Qed.

Theorem expm1_encloses a x : holds a x -> few (roundings a + 1) ->
  encloses (ball_expm1 a) (exp x - 1).
Proof.
  intros A N. assert (D : double (expm1_mid (mid a))) by apply rnd_double.
  apply exponential_encloses; auto; [far |].
  intros High. pose proof (expm1_budget _ (proj1 A) High). counted. linear.
Qed.

Lemma log_moves x y r : Rabs (y - x) <= r -> r < x -> Rabs (ln y - ln x) <= r / (x - r).
Proof.
  intros R Less. pose proof (Rabs_pos (y - x)).
  assert (0 < / (x - r)) by (apply Rinv_0_lt_compat; lra).
  eapply Rle_trans; [apply (steepest ln Rinv (x - r) (x + r) (/ (x - r))); [| sizes ..] | nra].
  intros z Z. split; [apply is_derive_ln; lra |].
  rewrite Rabs_pos_eq; [apply Rinv_le_contravar | apply Rlt_le, Rinv_0_lt_compat]; lra.
Qed.

(* The logarithm's argument is `shift` plus a point of the ball. *)
Lemma log_spread_covers a x shift least n own error : holds a x -> few (roundings a + 1) ->
  double least -> least <= shift + mid a -> Forall (fun need => need <> 0) (log_needs least a) ->
  covers n own error -> tiny <= own ->
  tiny <= log_spread least a own /\
  covers (S (Nat.max (roundings a + 2) n)) (log_spread least a own)
         (error + Rabs (ln (shift + x) - ln (shift + mid a)) - 2 * eta).
Proof.
  intros A N D Least. unfold log_needs, log_spread. destruct (exact a) eqn:E; intros Needs Own Far.
  { split; auto. rewrite (holds_exact _ _ A E), (Rminus_diag_eq (ln _)), Rabs_R0 by auto. counted.
    linear. }
  destruct (distance _ _ A) as (r & R & Pr & _ & Ca & _). pose proof (radius_holds a x A N).
  assert (Divides : divides 1 (log_divisor least a) (shift + mid a - r)).
  { eapply divides_more; [apply divisor_spec;
      [auto | eapply radius_double; eauto | apply (Forall_inv Needs)] | lra]. }
  pose proof (divides_positive _ _ _ Divides).
  assert (Rabs (ln (shift + x) - ln (shift + mid a)) <= r / (shift + mid a - r))
    by (apply log_moves; [rewrite R; right; f_equal |]; lra).
  split; [far | counted; lra].
Qed.

Lemma log_own_covers value exactly : double value ->
  Rabs (value - exactly) <= 10 * u * Rabs value + tiny / 2 ->
  covers 2 (log_own value) (Rabs (value - exactly) + tiny / 4) /\ tiny <= log_own value.
Proof. intros. unfold log_own. split; [counted; linear | far]. Qed.

Theorem log_encloses a x : holds a x -> encloses (ball_log a) (ln x).
Proof.
  intros A. unfold encloses, ball_log; cbn [fst snd roundings]. intros N Needs%Forall_inv_tail.
  apply Forall_app in Needs as [Needs [Low%at_most_true High%at_most_true]%Forall_inv%both_true].
  pose proof (log_budget _ (proj1 A) (conj Low High)) as Budget.
  assert (D : double (log_mid (mid a))) by apply rnd_double.
  set (value := log_mid _) in *. clearbody value.
  destruct (log_own_covers _ _ D Budget) as [Own Far].
  destruct (log_spread_covers a x 0 (mid a) _ _ _ A (few_le _ (roundings a + 1) N ltac:(lia))
      (proj1 A)
              ltac:(lra) Needs Own Far) as [Far' All].
  rewrite !Rplus_0_l in All. apply holds_far; auto. eapply covers_more; [exact All | lia |]. clear.
  size_cases (value - ln (mid a)); size_cases (ln x - ln (mid a)); sizes.
Qed.

Theorem log_over_encloses a b x y : holds a x -> holds b y ->
  encloses (ball_log_over a b) (ln x - ln y).
Proof.
  intros A B. unfold encloses, ball_log_over; cbn [fst snd roundings].
  intros N Needs%Forall_inv_tail%Forall_inv_tail. apply Forall_app in Needs as [Na Needs].
  apply Forall_app in Needs as [Nb [Low%at_most_true High%at_most_true]%Forall_inv%both_true].
  assert (Domain : tiny <= mid a /\ tiny <= mid b /\ tiny <= mid a ⊘ mid b <= two 1000).
  { revert Low High. clear. unfold Rmin, Rmax. repeat destruct Rle_dec; lra. }
  destruct Domain as (La & Lb & Q).
  pose proof (log_over_budget _ _ (proj1 A) (proj1 B) La Lb Q) as Budget.
  assert (D : double (log_over_mid (mid a) (mid b))) by apply rnd_double.
  set (value := log_over_mid _ _) in *. clearbody value.
  destruct (log_own_covers _ _ D Budget) as [Own Far].
  destruct (log_spread_covers a x 0 (mid a) _ _ _ A (few_le _ (roundings a + 1) N ltac:(lia))
      (proj1 A)
              ltac:(lra) Na Own Far) as [Far' Some].
  destruct (log_spread_covers b y 0 (mid b) _ _ _ B (few_le _ (roundings b + 1) N ltac:(lia))
      (proj1 B)
              ltac:(lra) Nb Some Far') as [Far'' All].
  rewrite !Rplus_0_l in All. apply holds_far; auto. eapply covers_more; [exact All | lia |]. clear.
  size_cases (value - (ln (mid a) - ln (mid b))); size_cases (ln x - ln (mid a));
    size_cases (ln y - ln (mid b)); sizes.
Qed.

Theorem log1p_encloses a x : holds a x -> encloses (ball_log1p a) (ln (1 + x)).
Proof.
  intros A. unfold encloses, ball_log1p; cbn [fst snd roundings]. intros N Needs%Forall_inv_tail.
  apply Forall_app in Needs as [Needs [Low%at_most_true High%at_most_true]%Forall_inv%both_true].
  pose proof (log1p_budget _ (proj1 A) (conj Low High)) as Budget.
  assert (D : double (log1p_mid (mid a))) by apply rnd_double.
  set (value := log1p_mid _) in *. clearbody value.
  destruct (log_own_covers _ _ D Budget) as [Own Far].
  set (least := _ ⊗ dyadic _ _) in *. assert (Least : least <= 1 + mid a).
  { destruct (rnd_error (mid a + 1)) as [_ Sum].
    destruct (rnd_error ((mid a ⊕ 1) * dyadic 2251799813685247 (-51))) as [Product _].
    fold least in Product.
    clear -Sum Product Low. rewrite (Rabs_pos_eq (mid a ⊕ 1)) in Sum by linear.
    rewrite (Rabs_pos_eq (_ * dyadic _ _)) in Product by linear. clearbody least. sizes. }
  destruct (log_spread_covers a x 1 least _ _ _ A (few_le _ (roundings a + 1) N ltac:(lia))
      (rnd_double _)
              Least Needs Own Far) as [Far' All].
  apply holds_far; auto. eapply covers_more; [exact All | lia |]. clear.
  size_cases (value - ln (1 + mid a)); size_cases (ln (1 + x) - ln (1 + mid a)); sizes.
Qed.
