(* The pool's theorem: whatever a caller asks for, in whatever order, its draws are independent and
   uniform, and so is the state that it leaves. *)
From Fetchbit Require Export Pairs.

(* A caller holds a *hand*: a value on [0, size) that it has drawn and not yet acted on.

   - `Uniform` and `Bits` append a draw to the hand, as a further digit.
   - `Look` splits the hand into a label and an offset. The caller goes on in any way that depends
     on the label, and the offset is its new hand, of a size that depends on the label.
   - `Recycle` gives the hand to the pool, and `Into` gives its last digit to a lane.
   - `Uniform` between two `Swap`s is a draw on a lane. *)
Inductive caller (A : Type) :=
| Done (result : A)
| Uniform (n : Z) (next : caller A)
| Bits (count : Z) (next : caller A)
| Look (label offset : Z -> Z) (size : Z -> Z) (next : Z -> caller A)
| Recycle (next : caller A)
| Extract (next : caller A)
| Swap (lane : nat) (next : caller A)
| Rotate (lane : nat) (next : caller A)
| Into (lane : nat) (digit : Z) (next : caller A).
Arguments Done {A}. Arguments Uniform {A}. Arguments Bits {A}.
Arguments Look {A}. Arguments Recycle {A}. Arguments Extract {A}.
Arguments Swap {A}. Arguments Rotate {A}. Arguments Into {A}.

(* What really happens. *)
Fixpoint run {A} s (c : caller A) (hand size : Z) (x : state) : random (A * state) :=
  match c with
  | Done a => Return (a, x)
  | Uniform n next =>
    bind (uniform s n (fst x)) (fun r => run s next (hand * n + fst r) (size * n) (snd r, snd x))
  | Bits count next =>
    bind (bits count (fst x))
         (fun r => run s next (hand * 2 ^ count + fst r) (size * 2 ^ count) (snd r, snd x))
  | Look label offset size next => run s (next (label hand)) (offset hand) (size (label hand)) x
  | Recycle next => run s next 0 1 (on_pool (recycle hand size) x)
  | Extract next => run s next hand size (on_pool (extract s) x)
  | Swap lane next => run s next hand size (swap lane x)
  | Rotate lane next => bind (rotate s lane x) (run s next hand size)
  | Into lane digit next =>
    run s next (hand / digit) (size / digit) (lane_recycle lane (hand mod digit) digit x)
  end.

(* The mean of g at the result, if there were no pool and each draw were new and uniform. *)
Fixpoint ideal {A} (c : caller A) (size : Z) (g : A -> Q) : Q :=
  match c with
  | Done a => g a
  | Uniform n next => ideal next (size * n) g
  | Bits count next => ideal next (size * 2 ^ count) g
  | Look label _ sizes next => avg size (fun v => ideal (next (label v)) (sizes (label v)) g)
  | Recycle next => ideal next 1 g
  | Extract next | Swap _ next | Rotate _ next => ideal next size g
  | Into _ digit next => ideal next (size / digit) g
  end.

(* The mean number of calls of `uniform`, likewise. *)
Fixpoint calls {A} (c : caller A) (size : Z) : Q :=
  match c with
  | Done _ => 0
  | Uniform n next => 1 + calls next (size * n)
  | Bits count next => calls next (size * 2 ^ count)
  | Look label _ sizes next => avg size (fun v => calls (next (label v)) (sizes (label v)))
  | Recycle next => calls next 1
  | Extract next | Swap _ next | Rotate _ next => calls next size
  | Into _ digit next => calls next (size / digit)
  end.

(* Given the label, the offset is uniform. A range that is off by one fails this. *)
Definition splits (size : Z) (label offset sizes : Z -> Z) :=
  forall f, avg size (fun v => f (label v) (offset v))
         == avg size (fun v => avg (sizes (label v)) (f (label v))).

(* All that is asked of a caller. *)
Fixpoint honest {A} (c : caller A) (size : Z) : Prop :=
  match c with
  | Done _ => True
  | Uniform n next => (0 < n)%Z /\ honest next (size * n)
  | Bits count next => (0 <= count)%Z /\ honest next (size * 2 ^ count)
  | Look label offset sizes next => splits size label offset sizes /\
    forall v, (0 <= v < size)%Z ->
      (0 < sizes (label v))%Z /\ honest (next (label v)) (sizes (label v))
  | Recycle next => honest next 1
  | Extract next | Swap _ next | Rotate _ next => honest next size
  | Into _ digit next => (0 < digit /\ size = size / digit * digit)%Z /\ honest next (size / digit)
  end.

Lemma ideal_least {A} (c : caller A) g least : (forall a, least <= g a) ->
  forall size, (0 < size)%Z -> honest c size -> least <= ideal c size g /\ 0 <= calls c size.
Proof.
  intros G. induction c as [a | n c IH | n c IH | ? ? ? c IH | c IH | c IH | ? c IH | ? c IH
    | ? n c IH];
    cbn; intros k K H.
  - split; [apply G | lra].
  - destruct (IH (k * n)%Z); [nia | tauto | lra].
  - apply IH; [nia | tauto].
  - rewrite <- (avg_const k least K), <- (avg_const k 0 K).
    split; apply avg_le; auto; intros v V; apply IH; now apply H.
  - now apply IH.
  - now apply IH.
  - now apply IH.
  - now apply IH.
  - apply IH; [nia | tauto].
Qed.

Lemma ideal_scale {A} (c : caller A) k g size :
  ideal c size (fun a => k * g a) == k * ideal c size g.
Proof.
  revert size. induction c; cbn; intros; auto; [reflexivity |]. rewrite <- avg_scale.
  now apply avg_eq.
Qed.

Lemma drawn {A B} (draw : random B) (rest : Z -> B -> random A) size f : (0 < size)%Z ->
  avg size (fun hand => mean (bind draw (rest hand)) f)
  == mean draw (fun r => avg size (fun hand => mean (rest hand r) f)).
Proof.
  intros. rewrite <- (mean_avg draw size (fun hand r => mean (rest hand r) f)) by auto.
  apply avg_eq; intros. apply mean_bind.
Qed.

(* The one induction. An error counts as 0, which is at most `loss` more than any result. *)
Lemma run_at_most {A} s (c : caller A) f g loss : valid s -> 0 <= loss ->
  (forall a, always (fun x => f (a, x)) (g a)) -> (forall a, - loss <= g a) ->
  forall size, (0 < size)%Z -> honest c size ->
  always (fun x => avg size (fun hand => mean (run s c hand size x) f))
         (ideal c size g + loss * halved (repeats s) * calls c size).
Proof.
  intros S Loss F G. pose proof (halved_positive (repeats s)) as Small.
  induction c as [a | n c IH | n c IH | label offset sizes c IH | c IH | c IH | lane c IH
    | lane c IH | lane n c IH];
    cbn; intros k K H.
  - apply (always_eq _ _ _ _ (F a)); [intros; now apply avg_const | lra].
  - destruct H as [N H]. destruct (ideal_least c g _ G (k * n) ltac:(nia) H).
    specialize (IH (k * n)%Z ltac:(nia) H). set (bound := _ + _ * calls c (k * n)) in IH.
    eapply always_eq; [| intros; now apply drawn |].
    + apply (always_uniform s n
          (fun v x => avg k (fun h => mean (run s c (h * n + v) (k * n) x) f)) bound loss);
        auto; [assert (0 <= loss * halved (repeats s)) by nra; unfold bound; nra |].
      apply (always_eq _ _ _ _ IH); [intros | lra]. now rewrite avg_digits, avg_swap by lia.
    + unfold bound. lra.
  - destruct H as [N H]. eapply always_eq; [| intros; now apply drawn | apply Qle_refl].
    apply (always_bits n
        (fun v x => avg k (fun h => mean (run s c (h * 2 ^ n + v) (k * 2 ^ n) x) f))); auto.
    apply (always_eq _ _ _ _ (IH (k * 2 ^ n)%Z ltac:(nia) H)); [intros | lra].
    now rewrite avg_digits, avg_swap by lia.
  - destruct H as [Split H].
    eapply always_eq; [| intros x; apply (Split (fun l o => mean (run s (c l) o (sizes l) x) f)) |].
    + apply always_avg; auto. intros v V. apply IH; now apply H.
    + rewrite avg_plus, avg_scale. lra.
  - apply (always_eq _ _ _ _ (always_recycle k _ _ K (IH 1%Z eq_refl H))); [intros | lra].
    apply avg_eq; intros. now rewrite avg_one.
  - exact (always_extract s _ _ (IH k K H)).
  - exact (always_swap lane _ _ (IH k K H)).
  - apply (always_eq _ _ _ _ (always_rotate s lane _ _ S (IH k K H)));
      [intros; now apply drawn | lra].
  - destruct H as [[N Whole] H]. set (rest := (k / n)%Z) in *. clearbody rest. subst k.
    apply (always_eq _ _ _ _ (always_lane_recycle lane n _ _ N (IH rest ltac:(nia) H)));
      [intros | lra].
    rewrite (avg_divmod _ _ (fun h v => mean (run s c h rest (lane_recycle lane v n x)) f)) by nia.
    apply avg_swap.
Qed.

(* The mean of f at the result and the last state, from a new pool with so many spare pairs. *)
Definition real {A} s spares (c : caller A) f :=
  mean (run s c 0 1 (empty, repeat (0, 1)%Z spares)) f.

Lemma real_at_most {A} s spares (c : caller A) f g loss : valid s -> honest c 1 -> 0 <= loss ->
  (forall a, always (fun x => f (a, x)) (g a)) -> (forall a, - loss <= g a) ->
  real s spares c f <= ideal c 1 g + loss * halved (repeats s) * calls c 1.
Proof.
  intros S H Loss F G.
  assert (New : are_sizes (repeat 1%Z spares) /\
    forall f, spread (repeat 1%Z spares) f == f (repeat (0, 1)%Z spares)).
  { induction spares as [| k [Sizes IH]]; split; try now constructor.
    intros. cbn [repeat spread]. now rewrite avg_one, IH. }
  pose proof (run_at_most s c f g loss S Loss F G 1%Z eq_refl H _ (proj1 New) 1%Z 0%Z eq_refl
      (Z.le_refl 0)) as R.
  unfold over in R. now rewrite !avg_one, (proj2 New), avg_one in R.
Qed.

(* Let g be 1 on some set of results, and 0 elsewhere. That set is never more likely than it should
   be. It is less likely only by the chance of an error, 2^-repeats for each call of `uniform`. *)
Theorem exact_law {A} s spares (c : caller A) g : valid s -> honest c 1 ->
  (forall a, 0 <= g a <= 1) ->
  ideal c 1 g - halved (repeats s) * calls c 1 <= real s spares c (fun r => g (fst r))
    <= ideal c 1 g.
Proof.
  intros S H G.
  split.
  - assert (R := real_at_most s spares c (fun r => -1 * g (fst r)) (fun a => -1 * g a) 1 S H).
    unfold real in *. rewrite mean_scale, ideal_scale in R.
    specialize (R ltac:(lra) (fun a => always_const (-1 * g a)) ltac:(intros a; specialize (G a);
      lra)). lra.
  - assert (R := real_at_most s spares c (fun r => g (fst r)) g 0 S H).
    specialize (R ltac:(lra) (fun a => always_const (g a)) ltac:(intros a; specialize (G a); lra)).
    lra.
Qed.

Lemma mean_minus {A} (r : random A) f g : mean r (fun a => f a - g a) == mean r f - mean r g.
Proof.
  induction r as [| count next IH |]; cbn; [reflexivity | | ring].
  rewrite (avg_eq _ _ (fun v => mean (next v) f + -1 * mean (next v) g)), avg_plus, avg_scale
    by (intros; rewrite IH; ring).
  ring.
Qed.

(* Given the result, each m and the queue's length, the last state is uniform: no f can tell it from
   a state that is drawn anew. This is exact, whatever the number of repeats. *)
Theorem state_stays_uniform {A} s spares (c : caller A) f : valid s -> honest c 1 ->
  real s spares c f == real s spares c (fun '(a, (p, pairs)) =>
    over_all (m p) (queued p) (map snd pairs) (fun anew => f (a, anew))).
Proof.
  intros S H. match goal with |- _ == real _ _ _ ?anew => set (f' := anew) end.
  assert (Signed : forall sign, sign * (real s spares c f - real s spares c f') <= 0).
  { intros sign. unfold real. rewrite <- mean_minus, <- mean_scale.
    eapply Qle_trans; [apply (real_at_most s spares c _ (fun _ => 0 * 0) 0 S H); intros; try lra |].
    - intros ms Sizes m q M K. set (whole := over_all m q ms (fun x => f (a, x))).
      rewrite (over_eq _ _ _
          (fun p => sign * (spread ms (fun pairs => f (a, (p, pairs))) + - whole))).
      + rewrite over_scale, over_plus, over_const by auto.
        change (sign * (whole + - whole) <= 0 * 0). lra.
      + intros. rewrite Qmult_plus_distr_r, <- (spread_const ms (sign * - whole)), <- spread_linear
          by auto.
        apply spread_eq. intros pairs E. unfold f'. cbn [Model.m queued]. rewrite E.
        apply Qmult_plus_distr_r.
    - rewrite (ideal_scale c 0 (fun _ => 0)). lra. }
  pose proof (Signed 1). pose proof (Signed (-1)). lra.
Qed.

(* Acts on the whole hand, and keeps none of it. *)
Definition Open {A} (next : Z -> caller A) := Look (fun v => v) (fun _ => 0%Z) (fun _ => 1%Z) next.

Lemma open_honest {A} size (next : Z -> caller A) :
  (forall v, (0 <= v < size)%Z -> honest (next v) 1) -> honest (Open next) size.
Proof.
  intros H. split; [| split; [lia | auto]]. intros f. apply avg_eq; intros. now rewrite avg_one.
Qed.

(* One caller after another. What the first leaves in its hand is lost. *)
Fixpoint andthen {A B} (c : caller A) (rest : A -> caller B) : caller B :=
  match c with
  | Done a => Open (fun _ => rest a)
  | Uniform n next => Uniform n (andthen next rest)
  | Bits count next => Bits count (andthen next rest)
  | Look label offset sizes next => Look label offset sizes (fun l => andthen (next l) rest)
  | Recycle next => Recycle (andthen next rest)
  | Extract next => Extract (andthen next rest)
  | Swap lane next => Swap lane (andthen next rest)
  | Rotate lane next => Rotate lane (andthen next rest)
  | Into lane digit next => Into lane digit (andthen next rest)
  end.

(* Callers in sequence have the product of their laws, even if the second depends on the first. *)
Theorem product_law {A B} (c : caller A) (rest : A -> caller B) : (forall a, honest (rest a) 1) ->
  forall size, (0 < size)%Z -> honest c size ->
  honest (andthen c rest) size /\
  forall g, ideal (andthen c rest) size g == ideal c size (fun a => ideal (rest a) 1 g).
Proof.
  intros R. induction c as [a | n c IH | n c IH | ? ? ? c IH | c IH | c IH | ? c IH | ? c IH
    | ? n c IH];
    intros k K H.
  - split; [apply open_honest; auto | intros; cbn; now apply avg_const].
  - destruct H as [N H]. destruct (IH (k * n)%Z); [nia | auto | now repeat split].
  - destruct H as [N H]. destruct (IH (k * 2 ^ n)%Z); [nia | auto | now repeat split].
  - destruct H as [Split H]. split.
    + split; auto. intros v V. destruct (H v V). split; auto. now apply IH.
    + intros g. apply avg_eq; intros v V. apply IH; now apply H.
  - now apply IH.
  - now apply IH.
  - now apply IH.
  - now apply IH.
  - destruct H as [N H]. destruct (IH (k / n)%Z); [nia | auto | now repeat split].
Qed.
