(* Each step of the pool takes a uniform state to a mixture of uniform states. *)
From Fetchbit Require Export Model.
Open Scope Q_scope.

(* The mean of f on a uniform state: z is uniform on [0, m), and the q queued bits are fair. *)
Definition over (m q : Z) (f : pool -> Q) :=
  avg m (fun z => avg (2 ^ q) (fun queue => f (Pool z m queue q))).

(* A bound on that mean for every m and q. It holds for any mixture of uniform states too, so the
   proofs need not follow how m and q are distributed. *)
Definition at_most (f : pool -> Q) (bound : Q) :=
  forall m q, (0 < m)%Z -> (0 <= q)%Z -> over m q f <= bound.

Lemma mean_bind {A B} (r : random A) (k : A -> random B) f :
  mean (bind r k) f == mean r (fun a => mean (k a) f).
Proof. induction r; cbn; [reflexivity | apply avg_eq; auto | reflexivity]. Qed.

Lemma mean_eq {A} (r : random A) f g : (forall a, f a == g a) -> mean r f == mean r g.
Proof. intros. induction r; cbn; [auto | apply avg_eq; auto | reflexivity]. Qed.

Lemma mean_avg {A} (r : random A) n f : (0 < n)%Z ->
  avg n (fun i => mean r (f i)) == mean r (fun a => avg n (fun i => f i a)).
Proof.
  intros. induction r; cbn;
    [reflexivity | rewrite avg_swap; apply avg_eq; auto | now apply avg_const].
Qed.

Lemma mean_scale {A} (r : random A) c f : mean r (fun a => c * f a) == c * mean r f.
Proof. induction r; cbn; [reflexivity | rewrite <- avg_scale; apply avg_eq; auto | ring]. Qed.

Lemma over_eq m q f g :
  (forall z queue, f (Pool z m queue q) == g (Pool z m queue q)) -> over m q f == over m q g.
Proof. intros. do 2 (apply avg_eq; intros). auto. Qed.

Lemma over_bind {A B} m q (r : pool -> random A) (k : A -> random B) f :
  over m q (fun p => mean (bind (r p) k) f)
    == over m q (fun p => mean (r p) (fun a => mean (k a) f)).
Proof. apply over_eq; intros. apply mean_bind. Qed.

Lemma over_avg m q n f :
  over m q (fun p => avg n (fun i => f i p)) == avg n (fun i => over m q (f i)).
Proof. unfold over. rewrite (avg_swap n m). apply avg_eq; intros. apply avg_swap. Qed.

Lemma over_const m q c : (0 < m)%Z -> (0 <= q)%Z -> over m q (fun _ => c) == c.
Proof. intros. unfold over. now rewrite !avg_const by lia. Qed.

Lemma over_scale m q c f : over m q (fun p => c * f p) == c * over m q f.
Proof. unfold over. rewrite <- avg_scale. apply avg_eq; intros. apply avg_scale. Qed.

Lemma over_plus m q f g : over m q (fun p => f p + g p) == over m q f + over m q g.
Proof. unfold over. rewrite <- avg_plus. apply avg_eq; intros. apply avg_plus. Qed.

Lemma at_most_eq f g c d : at_most g d -> (forall p, f p == g p) -> d <= c -> at_most f c.
Proof. intros H E L m q M N. rewrite (over_eq m q f g) by auto. specialize (H m q M N). lra. Qed.

Lemma bits_uniform count m q f : (0 <= count)%Z -> (0 <= q)%Z ->
  over m q (fun p => mean (bits count p) f)
  == over m (Z.max (q - count) 0) (fun p => avg (2 ^ count) (fun value => f (value, p))).
Proof.
  intros C N. apply avg_eq; intros z _. unfold bits, with_queue; cbn.
  destruct (Z.ltb_spec 0 (count - q)); cbn.
  - rewrite Z.max_r, avg_one by lia.
    replace (2 ^ count)%Z with (2 ^ q * 2 ^ (count - q))%Z
      by (rewrite <- Z.pow_add_r by lia; f_equal; lia).
    now rewrite avg_digits by lia.
  - rewrite Z.max_l, avg_swap by lia. replace (- (count - q))%Z with (q - count)%Z by lia.
    replace (2 ^ q)%Z with (2 ^ count * 2 ^ (q - count))%Z
      by (rewrite <- Z.pow_add_r by lia; f_equal; lia).
    apply (avg_divmod _ _ (fun value rest => f (value, Pool z m rest (q - count)))); lia.
Qed.

Lemma recycle_uniform size m q f : (0 <= m)%Z -> (0 <= size)%Z ->
  over m q (fun p => avg size (fun value => f (recycle value size p))) == over (m * size) q f.
Proof.
  intros. unfold over. rewrite avg_digits by lia. apply avg_eq; intros. apply avg_swap.
Qed.

Lemma bit_length_spec n :
  (0 < n -> 0 < bit_length n /\ 2 ^ (bit_length n - 1) <= n < 2 ^ bit_length n)%Z.
Proof.
  intros N. unfold bit_length. destruct (Z.leb_spec n 0); [lia |].
  rewrite Z.add_simpl_r. split; [pose proof (Z.log2_nonneg n); lia | now apply Z.log2_spec].
Qed.

Lemma bit_length_le n k : (0 <= k -> n < 2 ^ k -> bit_length n <= k)%Z.
Proof.
  intros K N. unfold bit_length. destruct (Z.leb_spec n 0); [lia |].
  apply Z.log2_lt_pow2 in N; lia.
Qed.

Lemma top_up_uniform length m q : (0 < m)%Z -> (0 <= q)%Z -> (0 < length)%Z ->
  exists m' q', (2 ^ (length - 1) <= m' /\ 0 <= q')%Z /\
    forall f, over m q (fun p => mean (top_up length p) f) == over m' q' f.
Proof.
  intros M N L. destruct (bit_length_spec m M) as (B & Low & _).
  set (missing := (length - bit_length m)%Z). destruct (0 <? missing)%Z eqn:E.
  - exists (m * 2 ^ missing)%Z, (Z.max (q - missing) 0). split.
    + replace (length - 1)%Z with (bit_length m - 1 + missing)%Z by lia.
      rewrite Z.pow_add_r by lia. split; [apply Z.mul_le_mono_nonneg_r |]; lia.
    + intros f. rewrite <- recycle_uniform by lia.
      rewrite <- (bits_uniform missing m q (fun '(v, p) => f (recycle v (2 ^ missing) p))) by lia.
      apply over_eq; intros. unfold top_up; cbn [Model.m]. fold missing. rewrite E, mean_bind.
      now apply mean_eq; intros [].
  - exists m, q. split.
    + pose proof (Z.pow_le_mono_r 2 (length - 1) (bit_length m - 1)). lia.
    + intros f. apply over_eq; intros. unfold top_up; cbn [Model.m]. fold missing. now rewrite E.
Qed.

Lemma divide_uniform n (m : Z) q f : (0 < m)%Z -> (0 < n)%Z ->
  m * over m q (fun p => f (divide n p))
  == (m / n * n)%Z * over (m / n) q (fun p => avg n (fun value => f (Some value, p)))
     + (m mod n)%Z * over (m mod n) q (fun p => f (None, p)).
Proof.
  intros M N. pose proof (Z.div_pos m n ltac:(lia) N). pose proof (Z.mod_pos_bound m n N).
  unfold over. rewrite <- sum_avg by lia.
  replace m with (m / n * n + m mod n)%Z at 1 by (pose proof (Z.div_mod m n); lia).
  rewrite sum_cut, !sum_avg, avg_digits by nia.
  apply Qplus_comp; apply Qmult_comp; try reflexivity; apply avg_eq; intros i I.
  - rewrite avg_swap. apply avg_eq; intros queue _. apply avg_eq; intros j J.
    unfold divide; cbn. destruct (digits i j n J) as [-> ->].
    now destruct (Z.ltb_spec i (m / n)); [| lia].
  - apply avg_eq; intros queue _. unfold divide; cbn.
    destruct (digits (m / n) i n) as [-> ->]; [lia |]. now rewrite Z.ltb_irrefl.
Qed.

Lemma weighted (weight : Z) m q f c : at_most f c -> (0 <= weight)%Z -> (0 <= q)%Z ->
  (0 < weight -> 0 < m)%Z -> weight * over m q f <= weight * c.
Proof.
  intros H W N M. destruct (Z.eq_dec weight 0) as [-> |]; [now rewrite !Qmult_0_l |].
  apply Qmult_le_l; [apply positive_Q | apply H]; lia.
Qed.

(* A division that fails may cost `loss`. If m >= n, at most half of them fail. *)
Lemma divide_at_most n m q f c loss : (0 < m)%Z -> (0 <= q)%Z -> (0 < n)%Z ->
  at_most (fun p => avg n (fun value => f (Some value, p))) c ->
  at_most (fun p => f (None, p)) (c + loss) ->
  loss == 0 \/ 0 <= loss /\ (n <= m)%Z ->
  over m q (fun p => f (divide n p)) <= c + (1 # 2) * loss.
Proof.
  intros M K N Even Odd Loss.
  pose proof (Z.div_pos m n ltac:(lia) N). pose proof (Z.mod_pos_bound m n N).
  assert (Whole : m = (m / n * n + m mod n)%Z) by (pose proof (Z.div_mod m n); lia).
  apply (Qmult_le_l _ _ m (positive_Q m M)). rewrite divide_uniform by lia.
  apply (weighted (m / n * n) (m / n) q) in Even; [| nia ..].
  apply (weighted (m mod n) (m mod n) q) in Odd; [| lia ..].
  assert (Parts : m == (m / n * n)%Z + (m mod n)%Z) by now rewrite <- inject_Z_plus, <- Whole.
  rewrite Parts. destruct Loss as [Zero | [Loss Large]]; [rewrite Zero in *; lra |].
  assert (Half : (m mod n)%Z <= (m / n * n)%Z).
  { rewrite <- Zle_Qle. pose proof (Z.div_str_pos m n). nia. }
  nra.
Qed.

Fixpoint halved (times : nat) : Q := match times with O => 1 | S k => (1 # 2) * halved k end.

Lemma halved_positive times : 0 < halved times.
Proof. induction times; cbn; lra. Qed.

Lemma attempts_at_most tries length n f c loss :
  (0 < length)%Z -> (0 < n <= 2 ^ (length - 1))%Z -> 0 <= loss -> 0 <= c + loss ->
  at_most (fun p => avg n (fun value => f (value, p))) c ->
  at_most (fun p => mean (attempts tries length n p) f) (c + loss * halved tries).
Proof.
  intros L N Loss Error H. induction tries as [| tries IH]; intros m q M K; cbn.
  - rewrite over_const by lia. lra.
  - destruct (top_up_uniform length m q M K L) as (m' & q' & [M' K'] & E).
    rewrite over_bind, E.
    setoid_replace (loss * ((1 # 2) * halved tries)) with ((1 # 2) * (loss * halved tries)) by ring.
    apply (divide_at_most n m' q' (fun r =>
      mean match r with (Some v, p) => Return (v, p)
        | (None, p) => attempts tries length n p end f));
      auto; try lia.
    right. pose proof (halved_positive tries). split; [nra | lia].
Qed.

Definition valid (s : sizes) := (0 <= depth s < word s)%Z.

Lemma uniform_at_most s n f c loss : valid s -> (0 < n)%Z -> 0 <= loss -> 0 <= c + loss ->
  at_most (fun p => avg n (fun value => f (value, p))) c ->
  at_most (fun p => mean (uniform s n p) f) (c + loss * halved (repeats s)).
Proof.
  unfold valid, uniform. intros S N Loss Error H. destruct (Z.eqb_spec n 1) as [-> |].
  - apply (at_most_eq _ _ _ _ H); [intros; now rewrite avg_one |].
    pose proof (halved_positive (repeats s)). nra.
  - apply attempts_at_most; auto; unfold full; [lia |].
    destruct (bit_length_spec (n - 1)) as (_ & _ & High); [lia |].
    pose proof (Z.pow_le_mono_r 2 (bit_length (n - 1)) (full s n - 1)). unfold full in *. lia.
Qed.

Lemma enqueue_uniform count m q f : (0 <= count)%Z -> (0 <= q)%Z ->
  over m q (fun p => avg (2 ^ count) (fun value => f (enqueue value count p)))
  == over m (q + count) f.
Proof. intros. apply avg_eq; intros. now rewrite Z.pow_add_r, avg_digits by lia. Qed.

Lemma extract_within_at_most rounds half f c :
  at_most f c -> at_most (fun p => f (extract_within rounds half p)) c.
Proof.
  intros H. induction rounds as [| rounds IH]; [exact H |]. intros m q M K.
  set (count := (bit_length m - half)%Z).
  set (next r := f (extract_within rounds half
    match r with (Some value, p) => enqueue value count p | (None, p) => p end)).
  destruct (0 <? count)%Z eqn:E.
  - rewrite (over_eq _ _ _ (fun p => next (divide (2 ^ count) p)))
      by (intros; cbn [extract_within Model.m]; fold count; now rewrite E).
    setoid_replace c with (c + (1 # 2) * 0) by ring.
    apply divide_at_most; try lia;
      [| apply (at_most_eq _ _ _ _ IH); [reflexivity | lra] | now left].
    intros m' q' M' K'. unfold next.
    rewrite (enqueue_uniform count m' q' (fun p => f (extract_within rounds half p))) by lia.
    apply IH; lia.
  - rewrite (over_eq _ _ _ f) by (intros; cbn [extract_within Model.m]; fold count; now rewrite E).
    now apply H.
Qed.

Lemma extract_at_most s f c : at_most f c -> at_most (fun p => f (extract s p)) c.
Proof.
  intros H m q. apply (extract_within_at_most (Z.to_nat (bit_length m)) (word s / 2) f c H).
Qed.

Theorem extract_ends s p : (2 <= word s -> bit_length (m (extract s p)) <= word s / 2)%Z.
Proof.
  intros W. assert (Half : (0 < word s / 2)%Z) by (apply Z.div_str_pos; lia).
  unfold extract. set (half := (word s / 2)%Z) in *.
  assert (Enough : (bit_length (m p) <= half + Z.of_nat (Z.to_nat (bit_length (m p))))%Z) by lia.
  revert Enough. generalize (Z.to_nat (bit_length (m p))) as rounds. intros rounds. revert p.
  induction rounds as [| rounds IH]; intros p Enough; cbn [extract_within]; [lia |].
  set (count := (bit_length (m p) - half)%Z). destruct (Z.ltb_spec 0 count); [| lia].
  apply IH. unfold divide. destruct (_ <? _)%Z; cbn [m enqueue with_queue with_pair].
  - enough (bit_length (m p / 2 ^ count) <= half)%Z by lia.
    apply bit_length_le, Z.div_lt_upper_bound; try lia. rewrite <- Z.pow_add_r by lia.
    destruct (Z.lt_ge_cases 0 (m p)); [| lia].
    replace (count + half)%Z with (bit_length (m p)) by lia. now apply bit_length_spec.
  - enough (bit_length (m p mod 2 ^ count) <= count)%Z by lia.
    apply bit_length_le, Z.mod_pos_bound; lia.
Qed.
